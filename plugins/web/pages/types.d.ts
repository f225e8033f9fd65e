// What the API gives, as far as the pages use it. ../openapi.json has the whole of it.

type State =
  | "queued" | "waiting" | "starting" | "running" | "paused" | "backoff" | "stopping"
  | "succeeded" | "failed" | "stopped" | "skipped" | "interrupted";

interface Usage {
  cpu_seconds: number;
  max_rss_bytes: number;
  read_bytes: number;
  write_bytes: number;
  lines: number | null;
}

interface Span {
  state: State;
  started_at: string | null;
  ended_at: string | null;
}

interface Attempt extends Span {
  number: number;
  reason: string;
}

interface Question {
  text: string;
  kind: "ask" | "confirm";
  asked_at: string;
}

interface BroodNode extends Span {
  id: number | null;
  job: number | null;
  name: string;
  path: string;
  kind: string;
  service: boolean;
  cause: string | null;
  reason: string;
  failed_path: string | null;
  pid: number | null;
  attempts: number;
  attempt_started_at: string | null;
  planned_steps: number;
  usage: Usage;
  memory_bytes: number | null;
  limits: Record<string, number>;
  user: string | null;
  queue: string | null;
  charge: string | null;
  host?: string | null;
  question?: Question | null;
  attributes?: Record<string, string>;
  offspring: BroodNode[];
}

interface ShownNode extends BroodNode {
  params: Record<string, string>;
  submitter: string | null;
  queue_position: number | null;
  attempt_history: Attempt[];
}

interface BriefNode extends BroodNode {
  steps: Partial<Record<State, number>>;
}

interface Queue {
  name: string;
  held: boolean;
  max_running: number | null;
  running: number;
  queued: number;
  jobs: BroodNode[];
}

interface Overview {
  questions: BriefNode[];
  failing: BriefNode[];
  waiting: BriefNode[];
  services: BriefNode[];
  running: BriefNode[];
  recent: BroodNode[];
  queues: Queue[];
  schedules: {name: string; next_at: string}[];
}

interface TimelineRow {
  id: number;
  name: string;
  state: State;
  depth: number;
  spans: Span[];
  host?: string;
  question?: Question;
}

interface Timeline {
  node: ShownNode;
  rows: TimelineRow[];
}

interface LogLine {
  time: string;
  id: number;
  path: string;
  attempt: number;
  stream: "stdout" | "stderr";
  text: string;
}

interface JournalEvent {
  sequence: number;
  time: string;
  event: string;
  path: string;
  state: State | null;
  reason: string;
  by: string | null;
}

interface SummaryNode extends BroodNode {
  critical: boolean;
  last_lines: string[];
  offspring: SummaryNode[];
}

interface Summary {
  job: SummaryNode;
  messages: JournalEvent[];
}

interface Checkpoint {
  path: string;
  number: number;
  mode: string;
  attempt: number;
  bytes: number;
  time: string;
}

interface Param {
  name: string;
  type: "string" | "integer" | "number" | "boolean";
  default: string | null;
  description: string;
}

interface DeclaredJob {
  name: string;
  description: string;
  params: Param[];
}

interface NewRun {
  job: number;
  rejected: string | null;
}

interface Total extends Partial<Record<"job" | "user" | "charge" | "queue" | "day", string>> {
  attempts: number;
  cpu_seconds: number;
  elapsed_seconds: number;
  max_rss_bytes: number;
  cost: string;
}

interface Session {
  user: string;
  read_only: boolean;
  accounting: boolean;
}

// What an element can be made of.
type Content = Node | string | number | null | undefined | false | Content[];

// A page is drawn into `root`, and stops all that it does when `signal` is aborted.
interface Visit {
  root: HTMLElement;
  url: URL;
  argument: string;  // The second segment of the path, if there is one.
  signal: AbortSignal;
}
