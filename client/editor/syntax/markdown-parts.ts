// The package imports the HTML, CSS and JavaScript grammars, which this does not use. The build
// bundles this file by itself first, which shakes them off and keeps them out of the first load.

export { markdownLanguage } from "@codemirror/lang-markdown";
