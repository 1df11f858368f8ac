import { Duplex, type Readable, type Writable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';

const MAX_LINE_LENGTH = 8 << 20;

/** Returns the function that stops reading, and leaves the stream paused for its next reader. */
export function readLines(input: Readable, onLine: (line: string) => void): () => void {
  const decoder = new StringDecoder();
  let unfinished = '';
  const receive = (chunk: Buffer): void => {
    const lines = (unfinished + decoder.write(chunk)).split('\n');
    unfinished = (lines.pop() ?? '').slice(-MAX_LINE_LENGTH);
    lines.forEach((line) => onLine(line));
  };
  input.on('data', receive);
  return () => void input.off('data', receive).pause();
}

/** Makes one stream of a pair of pipes. Unlike `Duplex.from`, it keeps a record's parts in one write. */
export function joinPipes(input: Readable, output: Writable): Duplex {
  const joined = new Duplex({
    read: () => void input.resume(),
    writev(chunks, done) {
      output.cork();
      chunks.forEach(({ chunk }, index) => output.write(chunk, index === chunks.length - 1 ? done : undefined));
      output.uncork();
    },
    final: (done) => void output.end(done),
    destroy(error, done) {
      input.destroy();
      output.destroy();
      done(error);
    },
  });
  input.on('data', (chunk) => joined.push(chunk) || input.pause());
  for (const pipe of [input, output]) {
    pipe.on('error', () => joined.destroy()).once('close', () => joined.destroy());
    if (pipe.destroyed) joined.destroy();
  }
  return joined;
}
