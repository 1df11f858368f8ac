import { afterAll, beforeAll, describe } from 'vitest';
import { describeAttributes } from './attributes';
import { describeContents } from './contents';
import { describeListings } from './listings';
import { describeNames } from './names';
import { Workbench, type Subject } from './workbench';

/**
 * What every FileSystem promises. `setUp` runs once, and gives a root in which the caller may create files. Each test
 * works in a new folder under it.
 */
export function describeContract(name: string, setUp: () => Promise<Subject>) {
  describe(`the FileSystem contract: ${name}`, () => {
    let subject: Subject | undefined;
    let folders = 0;
    beforeAll(async () => void (subject = await setUp()));
    afterAll(() => subject?.close());

    const fresh = async () => {
      const top = new Workbench(subject!, subject!.root);
      return top.mkdir(`contract-${folders++}`);
    };
    describeNames(fresh);
    describeContents(fresh);
    describeAttributes(fresh);
    describeListings(fresh);
  });
}
