// For type checking only: the page itself has no build step.
import type { components } from "../../clients/typescript/src/schema.js";

declare global {
  type Schemas = components["schemas"];
  type Kind = "streams" | "models";
  function SwaggerUIBundle(options: object): unknown;
}
