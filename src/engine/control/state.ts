/** A class whose one instance keeps some state between commands. If it has `close`, that runs at the end. */
export type StateClass<T extends object> = new () => T;

/** The state that commands keep, for one connection or for the whole server. Each part is made at its first use. */
export class CommandState {
  private readonly parts = new Map<StateClass<object>, { close?(): unknown }>();

  of<T extends object>(type: StateClass<T>): T {
    if (!this.parts.has(type)) this.parts.set(type, new type());
    return this.parts.get(type) as T;
  }

  close(): void {
    for (const part of this.parts.values()) void part.close?.();
    this.parts.clear();
  }
}
