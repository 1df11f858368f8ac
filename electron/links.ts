import { app } from 'electron';
import type { AppStore } from './store';

/** Any web page can open a `gridmount://` link, so one only ever fills in the wizard's first step. */
export class Links {
  private link: string | undefined;

  /** Must be made before the app is ready, which is when macOS hands over the link that started it. */
  constructor(private readonly store: AppStore) {
    app.on('open-url', (event, url) => {
      event.preventDefault();
      this.offer([url]);
    });
    app.on('second-instance', (_event, argv) => this.offer(argv));
    this.offer(process.argv);
  }

  take(): string | undefined {
    const { link } = this;
    this.link = undefined;
    this.store.setState({ linkWaits: false });
    return link;
  }

  private offer(words: string[]): void {
    const link = words.find((word) => /^gridmount:\/\//i.test(word));
    if (link === undefined) return;
    // It may hold a key, so it stays out of the state.
    this.link = link;
    this.store.setState({ linkWaits: true, view: { page: 'add' } });
  }
}
