// The parts of the API's answers that the dashboard reads.

export interface Chain {
  chain: number;
  status: string;
  fraction: number;
  draws: number;
  acceptance_rate: number | null;
  divergences: number;
  error: string | null;
}

export interface Job {
  id: string;
  name: string | null;
  status: "queued" | "running" | "succeeded" | "failed" | "cancelled";
  stopped_by: string | null;
  error: string | null;
  warnings: string[];
  seed: number;
  method: { type: string } | null;
  method_reason: string | null;
  created_at: string;
  progress: { fraction: number; seconds: number; seconds_left: number | null };
  chains: Chain[];
}

export type Statistic = "mean" | "sd" | "mcse_mean" | "q5" | "median" | "q95" | "rhat" | "ess_bulk" | "ess_tail";

export type Variable = Record<Statistic, number | null> & { name: string; integer: boolean; note: string | null };

export interface Diagnostics {
  status: "converged" | "not_converged" | "too_few_draws" | "not_applicable";
  advice: string[];
  chains: number;
  draws: number;
  variables: Variable[];
}

export interface Frequencies {
  variables: string[];
  total: number;
  distinct: number;
  rows: { value: number[]; count: number; frequency: number; label?: string; accepted?: number; rejected?: number }[];
}

export interface Best {
  objective: number | string;
  standard_error: number | null;
  state: Record<string, unknown>;
  chain: number;
}

export interface Problem {
  status: number;
  detail: string;
  pointer?: string;
  line?: number;
  column?: number;
}

export interface Dataset {
  id: string;
  rows: number;
  columns: string[];
}

/** A part of the job's page that follows the draws. */
export interface Panel {
  element: HTMLElement;
  update(diagnostics: Diagnostics): Promise<void> | void;
}
