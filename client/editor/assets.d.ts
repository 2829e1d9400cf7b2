// The files that the build lets scripts import.

declare module "*.css" {
  const text: string;
  export default text;
}

declare module "*.html" {
  const path: string;
  export default path;
}

declare module "*.woff2" {
  const path: string;
  export default path;
}

declare module "*.wasm" {
  const path: string;
  export default path;
}
