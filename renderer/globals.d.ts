interface Window {
  gridmount: import('../electron/shared/schema').Bridge;
}

declare module '*.svg' {
  const url: string;
  export default url;
}
