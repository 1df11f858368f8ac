import { isFsError } from '../fs/errors';
import { Access, type Caller, type Identity } from '../fs/file-system';
import type { Gate } from './gate';
import { obstacleTo, verdictOn, walk, type Verdict } from './mounting';
import type { Grant } from './policy';
import { Visit } from './visit';

export interface Explanation {
  /** Absent if nothing holds the path. */
  share?: string;
  access: Grant['access'];
  /** The rule that decided, and then whatever else applied. */
  reasons: string[];
  /** Absent if the caller is refused. */
  actsAs?: Identity & { anonymous: boolean };
  /** What the caller may do with the file itself, its mode included. */
  may: string[];
  /** Why the file cannot be reached, or cannot be mounted by this path. */
  obstacle?: string;
}

async function permissions(gate: Gate, caller: Caller, verdict: Verdict): Promise<Partial<Explanation>> {
  try {
    const visit = await gate.enter(caller, await walk(gate, caller, verdict), 'read');
    const granted = await visit.access(Access.all);
    return {
      may: Object.entries(Access).flatMap(([name, bit]) => (bit !== Access.all && granted & bit ? [name] : [])),
    };
  } catch (error) {
    if (!isFsError(error)) throw error;
    return { obstacle: error.message };
  }
}

/** Puts a caller through the same decisions as their requests would meet. */
export async function explainThrough(gate: Gate, caller: Caller, path: Buffer): Promise<Explanation> {
  const verdict = await verdictOn(gate, caller, (await gate.options.canonical?.(path)) ?? path);
  if (!verdict) return { access: 'none', reasons: ['no share holds the path'], may: [] };
  const { share, grant, reasons } = verdict;
  const refused: Explanation = { share: share.exported.path.toString(), access: 'none', reasons, may: [] };
  if (!grant || grant.access === 'none') return refused;
  const visit = new Visit(caller, share, grant, share.root);
  if (visit.isRefused) return { ...refused, reasons: ['anon=-1, or a mapping to -1, refuses this user', ...reasons] };
  const obstacle = gate.options.conduct?.rejectMounts ? 'new mounts are rejected' : obstacleTo(verdict, caller);
  return {
    ...refused,
    access: grant.access,
    actsAs: { ...visit.actingAs(), anonymous: visit.isAnonymous },
    obstacle: obstacle && `it cannot be mounted: ${obstacle}`,
    ...(await permissions(gate, caller, verdict)),
  };
}
