// What the admin listener's JSON holds, and the global that chart.min.js defines.

declare const Chart: any;

type Stats = Record<string, number>;

/** The same number of samples for each counter, oldest first. */
type Samples = Record<string, number[]>;

interface TrafficGroup {
  name: string;
  requests: number;
  hits: number;
  original_bytes: number;
  hit_original_bytes: number;
  delivered_bytes: number;
}

interface Tally {
  type: string;
  variant: boolean;
  layers: number;
  objects: number;
  stored_bytes: number;
}

interface StoredObject {
  id: string;
  url: string;
  variant: string | null;
  content_type: string | null;
  original_bytes: number;
  stored_bytes: number;
  hits: number;
  age_seconds: number;
  recoded: boolean;
  layers: number;
  layer_count: number;
  ssim: number;
}

interface Rung {
  layers: number;
  bytes: number;
  ssim: number;
  ssimulacra2: number | null;
  meets_floor: boolean;
}

interface ObjectDetails extends StoredObject {
  shown_as: string | null;
  why_not_recoded: string | null;
  ssimulacra2: number | null;
  ladder: Rung[];
}
