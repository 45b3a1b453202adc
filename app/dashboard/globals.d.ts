// For type checking only: the page itself has no build step.
import type { components } from "../../clients/typescript/src/schema.js";

declare global {
  type Schemas = components["schemas"];
  type Kind = "policies" | "models" | "streams";
  type Maybe = number | null | undefined;
  function SwaggerUIBundle(options: object): unknown;
}
