/** Where this thread sends a warning that belongs to no one command, such as what was found on opening a database. */
export const notices: { warn(message: string): void } = {
  /** The commands and the daemon replace this. A program that imports the library gets a process warning. */
  warn: (message) => process.emitWarning(message),
};
