// Starts Swagger UI. Its validator is off, since that would send the document to another site.

/** @type {(settings: object) => void} */
const startSwagger = Reflect.get(window, "SwaggerUIBundle");

startSwagger({ url: "openapi.json", dom_id: "#reference", validatorUrl: null, deepLinking: true, tryItOutEnabled: true });
