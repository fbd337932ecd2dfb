import { type Command, fieldsOf } from '../../engine/control/command.js';
import { productVersion } from '../../engine/control/process-facts.js';
import { type JsonSchema, SchemaWriter } from '../../engine/language/json-schema.js';
import { needsBatch, needsChannel } from './exchange.js';

const SCHEMAS = '#/components/schemas';
const TEXTS = { type: 'array', items: { type: 'string' } };
const FAILURE = { $ref: '#/components/responses/failure' };

const FAILURE_SCHEMA = {
  type: 'object',
  required: ['err'],
  properties: {
    err: { type: 'string', description: 'A short reason that does not change between releases.' },
    detail: { type: 'string', description: 'More, for people.' },
    responses: { type: 'array', items: { type: 'object' }, description: 'In a batch, those that came before.' },
  },
};

function asJson(schema: JsonSchema): JsonSchema {
  return { content: { 'application/json': { schema } } };
}

function responseOf({ result: { kind, help } }: Command): JsonSchema {
  const row =
    typeof help === 'string'
      ? { description: help }
      : { properties: Object.fromEntries(Object.entries(help).map(([name, description]) => [name, { description }])) };
  const table = { type: 'object', ...row };
  return kind === 'sequence'
    ? { type: 'object', required: ['items'], properties: { items: { type: 'array', items: table } } }
    : { type: 'object', required: ['result'], properties: { result: table, warnings: TEXTS } };
}

function operationOf(command: Command, writer: SchemaWriter): JsonSchema {
  const body = writer.table(fieldsOf(command));
  // An update also takes `FIELD+`, `FIELD-` and `FIELD[INDEX]`.
  const edits = command.name.endsWith('.update') ? { patternProperties: { '[-+\\]]$': {} } } : {};
  return {
    operationId: command.name,
    summary: command.help,
    description: `Needs the role ${command.access}.`,
    tags: [command.name.includes('.') ? command.name.split('.')[0] : 'server'],
    'x-role': command.access,
    requestBody: { required: 'required' in body, ...asJson({ ...body, ...edits }) },
    responses: { 200: { description: 'It succeeded.', ...asJson(responseOf(command)) }, default: FAILURE },
  };
}

function batchOperation(commands: readonly Command[]): JsonSchema {
  const request = {
    type: 'object',
    required: ['type'],
    properties: { type: { enum: commands.map(({ name }) => name) } },
  };
  const responses = { type: 'object', properties: { responses: { type: 'array', items: { type: 'object' } } } };
  return {
    operationId: 'batch',
    summary: 'Runs commands in order, until one fails. Transactions and list uploads need it.',
    requestBody: { required: true, ...asJson({ type: 'array', items: request }) },
    responses: { 200: { description: 'All succeeded.', ...asJson(responses) }, default: FAILURE },
  };
}

/** The OpenAPI 3.1 description of the commands. */
export function openApiDocument(all: Iterable<Command>): JsonSchema {
  const writer = new SchemaWriter({ definitions: SCHEMAS, parts: 'prefixItems' });
  const commands = [...all].filter((command) => !needsChannel(command));
  const paths = commands
    .filter((command) => !needsBatch(command))
    .map((command) => [`/api/${command.name}`, { post: operationOf(command, writer) }]);
  return {
    openapi: '3.1.0',
    info: {
      title: 'cacheserve',
      version: productVersion(),
      description: 'The commands of the Command Channel. In responses, numbers and booleans are strings.',
    },
    security: [{ token: [] }],
    paths: { ...Object.fromEntries(paths), '/api/batch': { post: batchOperation(commands) } },
    components: {
      securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
      responses: { failure: { description: 'It was refused, or it failed.', ...asJson(FAILURE_SCHEMA) } },
      schemas: writer.definitions,
    },
  };
}
