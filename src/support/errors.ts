import { types } from "node:util";

export interface SourcePosition {
  file: string;
  line?: number;
  column?: number;
}

/** A mistake in how the app is set up. */
export class ConfigError extends Error {
  override name = "ConfigError";
  readonly code: string = "CONFIG_ERROR";
  /** The message without its position. */
  readonly reason: string;
  readonly position: SourcePosition | undefined;

  constructor(reason: string, position?: SourcePosition, options?: ErrorOptions) {
    super(position ? `${formatPosition(position)}: ${reason}` : reason, options);
    this.reason = reason;
    this.position = position;
  }
}

export function formatPosition({ file, line, column }: SourcePosition): string {
  return [file, line, column].filter((part) => part !== undefined).join(":");
}

/** Makes an Error of whatever was thrown. */
export function toError(thrown: unknown): Error {
  // Even `instanceof` can throw on a proxy.
  if (types.isProxy(thrown)) return new Error("A proxy was thrown.");
  if (thrown instanceof Error) return thrown;
  const text = typeof thrown === "string" ? thrown : `A value of type ${typeof thrown} was thrown.`;
  return new Error(text, { cause: thrown });
}

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function raise(error: unknown): never {
  throw error;
}
