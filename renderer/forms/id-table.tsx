import { ArrowRight, Download, Plus, Upload, X } from 'lucide-react';
import { useEffect, useId, useState, type ReactElement } from 'react';
import { Button } from '../components/button';
import { Problem } from '../components/field';
import { useTask } from '../stores/hooks';
import { ask } from '../stores/requests';
import { checkRows, rowsOf, textOf, type IdRow, type RowProblem } from './id-rows';

export const ID_MAP_PURPOSE =
  'If people have other numbers on the server than here, map them, and files show the right owners. It does not change what you may do there.';

/** Long enough that a range is not called wrong while it is being typed. */
const CHECK_AFTER_MS = 500;

export function IdTable({ rows, onChange }: { rows: IdRow[]; onChange: (rows: IdRow[]) => void }): ReactElement {
  const [problem, setProblem] = useState<RowProblem>();
  const [exported, setExported] = useState<string>();
  const files = useTask();
  const problemId = useId();
  useEffect(() => {
    const timer = setTimeout(() => void checkRows(rows).then(setProblem), CHECK_AFTER_MS);
    return () => clearTimeout(timer);
  }, [rows]);

  const edit = (index: number, changes: Partial<IdRow>): void =>
    onChange(rows.map((row, at) => (at === index ? { ...row, ...changes } : row)));
  const cell = (row: IdRow, index: number, side: 'here' | 'there'): ReactElement => (
    <td>
      <input
        aria-label={`Row ${index + 1}: ${side === 'here' ? 'on this computer' : 'on the server'}`}
        aria-invalid={problem?.line === index + 1}
        aria-describedby={problem?.line === index + 1 ? problemId : undefined}
        placeholder={side === 'here' ? '1000 or 1000-1099' : 'nobody'}
        value={row[side]}
        onChange={({ target }) => edit(index, { [side]: target.value })}
      />
    </td>
  );
  async function importFile(): Promise<void> {
    const text = await ask('importIdMap', {});
    if (text !== undefined) onChange(rowsOf(text));
  }

  return (
    <div className="field">
      {rows.length > 0 && (
        <table className="id-table" aria-label="Id map">
          <thead>
            <tr>
              <th>Kind</th>
              <th>On this computer</th>
              <td />
              <th>On the server</th>
              <td />
            </tr>
          </thead>
          <tbody>
            {rows.map((row, index) => (
              <tr key={index}>
                <td>
                  <select
                    aria-label={`Row ${index + 1}: kind`}
                    value={row.kind}
                    onChange={({ target }) => edit(index, { kind: target.value as IdRow['kind'] })}
                  >
                    <option value="uid">User</option>
                    <option value="gid">Group</option>
                  </select>
                </td>
                {cell(row, index, 'here')}
                <td>
                  <ArrowRight aria-hidden />
                </td>
                {cell(row, index, 'there')}
                <td>
                  <Button
                    look="quiet"
                    icon={X}
                    aria-label={`Remove row ${index + 1}`}
                    onClick={() => onChange(rows.filter((other) => other !== row))}
                  />
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      {problem && (
        <Problem id={problemId}>
          Row {problem.line}: {problem.message}
        </Problem>
      )}
      <div className="button-row">
        <Button icon={Plus} onClick={() => onChange([...rows, { kind: 'uid', here: '', there: '' }])}>
          Add a row
        </Button>
        <Button look="quiet" icon={Upload} onClick={() => files.run(importFile)}>
          Import…
        </Button>
        <Button
          look="quiet"
          icon={Download}
          disabled={textOf(rows) === '' || problem !== undefined}
          onClick={() => files.run(async () => setExported(await ask('exportIdMap', { text: textOf(rows) })))}
        >
          Export…
        </Button>
      </div>
      {files.problem && <Problem>{files.problem}</Problem>}
      {exported && (
        <p className="note" role="status">
          Saved as {exported}. Once the administrator has installed it with map_static, empty this table.
        </p>
      )}
    </div>
  );
}
