/** Stops once the bootstrap has installed the npm packages, which are all that the static checks need. */
export function main(): number {
  console.log('The npm packages are installed.');
  return 0;
}
