#include "fs/mount/operations/stats_file.h"

namespace framefs {

std::string TextOfStats(const Engine& engine) {
  const Stats& stats = engine.stats;
  JsonWriter json;
  json.BeginObject();
  json.Key("hits").Number(stats.hits.value());
  json.Key("misses").Number(stats.misses.value());
  json.Key("evictions").Number(stats.evictions.value());
  json.Key("cache_size").Number(engine.cache.budget());
  json.Key("bytes_cached").Number(engine.cache.bytes_cached());
  json.Key("bytes_decoded").Number(stats.bytes_decoded.value());
  json.Key("bytes_read").Number(stats.bytes_read.value());
  json.Key("indexes_built").Number(stats.indexes_built.value());
  json.Key("indexes_loaded").Number(stats.indexes_loaded.value());
  json.Key("checkpoints_used").Number(stats.checkpoints_used.value());
  json.Key("errors").Number(stats.errors.value());
  return json.EndObject().EndLine().text();
}

}  // namespace framefs
