// The package's public API. docs/api.md describes it, and test/compatibility keeps it from shrinking.
export { type Client, type ConnectOptions, connect, type OpenOptions, openDatabase } from './api/client.js';
export { type Input, type InputTable, parseCommand } from './api/request.js';
export { formatObjects, parseObjects } from './api/text.js';
export type { StepProblem } from './engine/base/errors.js';
export { InvalidInput, type Place, type Problem, Refusal } from './engine/base/errors.js';
export type { Table, Value } from './engine/base/value.js';
export { ConnectionLost } from './engine/channel/client.js';
export type { Outcome, TransactionOptions } from './engine/client/client.js';
