// What the OpenAPI specification says about the questions and their fields.

/** @typedef {any} Json */

/**
 * @typedef {object} Schema
 * @property {string} [$ref]
 * @property {string | string[]} [type]
 * @property {string} [description]
 * @property {Schema[]} [oneOf]
 * @property {Record<string, Schema>} [properties]
 * @property {string[]} [required]
 * @property {Schema} [items]
 * @property {string[]} [enum]
 * @property {Json} [default]
 * @property {number} [minimum]
 * @property {number} [exclusiveMinimum]
 * @property {number} [maximum]
 * @property {number} [exclusiveMaximum]
 */

/**
 * @typedef {object} Question
 * @property {string} path
 * @property {string} subject
 * @property {string} summary
 * @property {string} description
 * @property {Schema} request
 * @property {Schema} reply
 * @property {{summary: string, value: Json}[]} examples
 * @property {boolean} takesFile
 */

/** @type {Json} */
const specification = await (await fetch("/openapi.json")).json();

/** @type {Question[]} */
export const questions = Object.entries(specification.paths)
  .filter(([, { post }]) => post)
  .map(([path, { post }]) => ({
    path,
    subject: post.tags[0],
    summary: post.summary,
    description: post.description,
    request: post.requestBody.content["application/json"].schema,
    reply: post.responses[200].content["application/json"].schema,
    examples: Object.values(post.requestBody.content["application/json"].examples),
    takesFile: "multipart/form-data" in post.requestBody.content,
  }));

/**
 * The forms that a value may take, null aside, each with a single `type`.
 * @param {Schema | undefined} schema
 * @returns {Schema[]}
 */
export function forms(schema) {
  if (!schema) return [];
  if (schema.$ref) return forms(specification.components.schemas[schema.$ref.replace(/.*\//, "")]);
  if (schema.oneOf) return schema.oneOf.flatMap(forms);
  return [schema.type].flat().flatMap((type) => (type === "null" ? [] : [{ ...schema, type }]));
}

/**
 * @param {string} name Of an enumeration in the specification.
 * @returns {string[]}
 */
export function choicesOf(name) {
  return forms({ $ref: name }).flatMap((form) => form.enum ?? []);
}

/**
 * @param {Schema | undefined} schema
 * @returns {string}
 */
export function describe(schema) {
  const text = schema?.description ?? schema?.oneOf?.find((form) => form.description)?.description ?? "";
  return text.replaceAll("`", "").replaceAll("\n", " ");
}

/**
 * The `type` that selects a variant.
 * @param {Schema} form
 * @returns {string | undefined}
 */
export function tagOf(form) {
  return form.properties?.type?.enum?.[0];
}

/**
 * A value to start editing from, which keeps what it can of an earlier one.
 * @param {Schema} form
 * @param {Json} [earlier]
 * @returns {Json}
 */
export function starter(form, earlier) {
  if (form.properties) {
    const kept = Object.entries(earlier ?? {}).filter(([name]) => name !== "type" && form.properties?.[name]);
    const required = (form.required ?? []).map((name) => [name, starter(forms(form.properties?.[name])[0] ?? {})]);
    return Object.fromEntries([...required, ...kept]);
  }
  if (form.items) return [starter(forms(form.items)[0] ?? {})];
  if (form.type !== "number" && form.type !== "integer") return form.enum?.[0];
  const low = form.minimum ?? form.exclusiveMinimum ?? -Infinity;
  const high = form.maximum ?? form.exclusiveMaximum ?? Infinity;
  if (low < 1 && high > 1) return 1;
  return high < Infinity && low > -Infinity && form.type === "number" ? (low + high) / 2 : Math.min(low + 1, high);
}
