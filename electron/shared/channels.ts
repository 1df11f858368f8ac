export const REQUEST_CHANNEL = 'gridmount:request';
export const STATE_CHANNEL = 'gridmount:state';
