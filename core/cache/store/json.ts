/** JSON has no 64-bit integers, so the fields that hold one are stored as decimal text. */
const bigFields = new Set([
  ...['size', 'mtime', 'atime', 'ctime', 'fsid', 'serverCtime', 'maxFileSize', 'timeStep'],
  ...['totalBytes', 'freeBytes', 'availableBytes', 'totalFiles', 'freeFiles', 'availableFiles'],
]);

export function toJson(value: unknown): string {
  return JSON.stringify(value, (_key, field: unknown) => (typeof field === 'bigint' ? field.toString() : field));
}

function revive(record: Record<string, unknown>): void {
  for (const key in record) {
    const field = record[key];
    if (typeof field === 'string' && bigFields.has(key)) record[key] = BigInt(field);
    else if (typeof field === 'object' && field !== null) revive(field as Record<string, unknown>);
  }
}

export function fromJson<T>(text: string): T {
  const value: unknown = JSON.parse(text);
  if (typeof value === 'object' && value !== null) revive(value as Record<string, unknown>);
  return value as T;
}
