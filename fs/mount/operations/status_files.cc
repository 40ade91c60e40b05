#include "fs/mount/operations/status_files.h"

namespace framefs {

std::string TextOfStatusFile(MountState& mount, const MountEntry& file) {
  if (file.is_error_log()) return mount.errors.Text();
  const Stats& stats = mount.engine.stats;
  JsonWriter json;
  json.BeginObject();
  json.Key("hits").Number(stats.hits.value());
  json.Key("misses").Number(stats.misses.value());
  json.Key("evictions").Number(stats.evictions.value());
  json.Key("cache_size").Number(mount.engine.cache.budget());
  json.Key("bytes_cached").Number(mount.engine.cache.bytes_cached());
  json.Key("bytes_decoded").Number(stats.bytes_decoded.value());
  json.Key("bytes_read").Number(stats.bytes_read.value());
  json.Key("indexes_built").Number(stats.indexes_built.value());
  json.Key("indexes_loaded").Number(stats.indexes_loaded.value());
  json.Key("checkpoints_used").Number(stats.checkpoints_used.value());
  json.Key("errors").Number(stats.errors.value());
  return json.EndObject().EndLine().text();
}

}  // namespace framefs
