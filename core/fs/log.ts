type Write = (fields: Record<string, unknown>, message: string) => void;

/** Users' text goes in `fields`, which are escaped, and never in `message`. */
export interface Log {
  debug: Write;
  info: Write;
  warn: Write;
  error: Write;
}

const ignore: Write = () => undefined;

export const silentLog: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
