import { BaseCommand } from '../cli/base-command.js';
import { type JsonSchema, jsonSchema } from '../engine/language/json-schema.js';

export default class Schema extends BaseCommand {
  static override summary = 'Print a JSON Schema for configuration files in JSON.';

  static override description =
    'It is in draft 7, and describes the form that dumpconf --json writes. Only check can tell whether names, addresses ' +
    'and references are right.';

  static override examples = ['<%= config.bin %> schema > cacheserve.schema.json'];

  async run(): Promise<JsonSchema> {
    await this.parse(Schema);
    const schema = jsonSchema();
    this.log(JSON.stringify(schema, null, 2));
    return schema;
  }
}
