// Run from the repository's root, so that it covers the dashboard too.
import js from "@eslint/js";
import typescript from "typescript-eslint";

export default [
  { ignores: ["**/dist", "**/schema.ts"] },
  js.configs.recommended,
  ...typescript.configs.strict,
  { files: ["**/*.js"], rules: { "no-undef": "off" } }, // tsc checks the names
];
