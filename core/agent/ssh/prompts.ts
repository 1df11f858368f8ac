import { UserError } from '../../fs/user-error';
import type { Prompt } from '../schema';

type Question = Omit<Prompt, 'id'>;

/** Resolves to undefined if the question is cancelled, or withdrawn by the signal. */
export type Ask = (question: Question, withdrawn: AbortSignal) => Promise<string | undefined>;

/** Holds the questions of ssh and sudo until the app or a terminal answers. An answer is handed on and kept nowhere. */
class PromptDesk {
  private readonly open = new Map<number, { prompt: Prompt; settle(answer?: string): void }>();
  private lastId = 0;

  pending(): Prompt[] | undefined {
    return this.open.size > 0 ? [...this.open.values()].map(({ prompt }) => prompt) : undefined;
  }

  readonly ask: Ask = (question, withdrawn) =>
    new Promise((resolve) => {
      const id = ++this.lastId;
      const settle = (answer?: string): void => {
        this.open.delete(id);
        resolve(answer);
      };
      this.open.set(id, { prompt: { id, ...question }, settle });
      withdrawn.addEventListener('abort', () => settle(), { once: true });
      if (withdrawn.aborted) settle();
    });

  answer(id: number, answer: string | undefined): void {
    const question = this.open.get(id);
    if (!question) throw new UserError('not-found', 'That question is no longer open.');
    if (answer !== undefined && /[\0\r\n]/.test(answer)) throw new UserError('usage', 'An answer is a single line.');
    question.settle(answer);
  }
}

export const promptDesk = new PromptDesk();
