// What a cache with no recoding would have done with all of the traffic. The shadow cache sees only
// cacheable requests; the rest would have gone to the origin either way.

/** @param {Stats} stats */
export function plainHits(stats) {
  return stats.shadow_hit_rate * stats.shadow_requests;
}

/** @param {Stats} stats */
export function plainOriginBytes(stats) {
  return stats.shadow_origin_bytes + stats.passed_bytes;
}
