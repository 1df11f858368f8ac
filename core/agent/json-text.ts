import * as z from 'zod';
import { messageOf } from '../fs/errors';

/** How much of the text before an unexpected token V8 quotes. */
const QUOTED_BEFORE = 10;

/** Adds the line. V8 gives either a count of characters or a quotation. */
export function describeSyntaxError(error: unknown, text: string): string {
  const message = messageOf(error);
  const at = (index: number, cause: string): string => `line ${text.slice(0, index).split('\n').length}: ${cause}`;
  const [, cause, position] = /^(.*?)(?: in JSON)? at position (\d+)/s.exec(message) ?? [];
  if (cause !== undefined) return at(Number(position), cause);
  const [, token, isCut, quoted = ''] =
    /^Unexpected token '(.)', (\.\.\.)?"(.*)"(?:\.\.\.)? is not/s.exec(message) ?? [];
  if (token === undefined) return message;
  const index = text.indexOf(quoted) + (isCut ? QUOTED_BEFORE : quoted.indexOf(token));
  return at(index, `${JSON.stringify(token)} is not expected here`);
}

type Shape = z.core.JSONSchema.BaseSchema;

function isShape(value: unknown): value is Shape {
  return typeof value === 'object' && value !== null;
}

function spelling(word: string, known: unknown[]): string {
  const isSame = (other: unknown): other is string =>
    typeof other === 'string' && other.toLowerCase() === word.trim().toLowerCase();
  return known.find(isSame) ?? word;
}

function respell(value: unknown, given: unknown[]): unknown {
  const shapes = given.filter(isShape).flatMap((shape) => (shape.oneOf ?? shape.anyOf ?? [shape]).filter(isShape));
  if (shapes.length === 0 || !(typeof value === 'string' || isShape(value))) return value;
  if (typeof value === 'string')
    return spelling(
      value,
      shapes.flatMap((shape): unknown[] => shape.enum ?? [shape.const]),
    );
  if (Array.isArray(value))
    return value.map((item) =>
      respell(
        item,
        shapes.map(({ items }) => items),
      ),
    );
  const names = shapes.flatMap(({ properties = {} }) => Object.keys(properties));
  const entries = Object.entries(value).map(([written, field]): [string, unknown] => {
    const name = spelling(written, names);
    return [
      name,
      respell(
        field,
        shapes.map(({ properties }) => properties?.[name]),
      ),
    ];
  });
  // Two spellings of one name are left for the schema to refuse.
  return new Set(entries.map(([name]) => name)).size === entries.length ? Object.fromEntries(entries) : value;
}

/** Gives names, and words that are one of a few choices, the schema's own case. Other text stays as it is. */
export function withKeywordsOf(schema: z.ZodType, value: unknown): unknown {
  return respell(value, [z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' })]);
}
