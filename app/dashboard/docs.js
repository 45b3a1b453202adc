/** @typedef {{getIn(path: string[]): number}} Call */

/** @param {Call} call */
const place = (call) => call.getIn(["operation", "x-order"]);

SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#swagger-ui",
  validatorUrl: null,
  defaultModelsExpandDepth: 0,
  /** @type {(a: Call, b: Call) => number} */
  operationsSorter: (a, b) => place(a) - place(b),
});
