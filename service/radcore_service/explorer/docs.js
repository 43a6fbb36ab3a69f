// Starts Swagger UI. Its validator is another site, so that is off.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#docs", validatorUrl: null });
