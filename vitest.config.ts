import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

const SLOW = /test\/system\/|test\/lab\/(flood|hook)\./;

/** vitest starts the largest files first. These take longer than their size says, and at the end would run alone. */
class SlowBeforeSmall extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const sorted = await super.sort(files);
    const slow = sorted.filter(({ moduleId }) => SLOW.test(moduleId));
    const others = sorted.filter((file) => !slow.includes(file));
    // By halfway the container images are built.
    return others.toSpliced(others.length / 2, 0, ...slow);
  }
}

export default defineConfig({
  test: {
    sequence: { sequencer: SlowBeforeSmall },
    projects: [
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], testTimeout: 30_000 } },
      // Each lab isolates itself, and files that share a process share one run of `zone install`.
      {
        test: {
          name: 'lab',
          include: ['test/lab/**/*.test.ts'],
          isolate: false,
          testTimeout: 120_000,
          hookTimeout: 60_000,
        },
      },
      { test: { name: 'system', include: ['test/system/**/*.test.ts'], testTimeout: 180_000, hookTimeout: 600_000 } },
    ],
  },
});
