#include "cache/index/saved_results.h"

#include <algorithm>

#include "cache/base/stable_hash.h"

namespace framefs {

bool SavedResults::is_enabled() const {
  return store_.is_enabled() && version_.file_on_disk() != nullptr &&
         version_.file_on_disk()->is_hashed();
}

std::string SavedResults::FullName(const std::string& name) const {
  const auto uses_them = [](const IndexedVersion& layer) {
    return layer.format().uses_dictionaries();
  };
  if (settings_.zstd_dictionaries.empty() || !version_.AnyLayer(uses_them)) return name;
  return absl::StrCat("dictionaries:", settings_.zstd_dictionaries_hash, ":", name);
}

// What was saved with no dictionaries has needed none, so it holds with any.
StatusOr<std::optional<SavedResults::LoadedResult>> SavedResults::Load(const std::string& name) {
  if (!is_enabled()) return std::nullopt;
  const std::string full_name = FullName(name);
  ASSIGN_OR_RETURN(std::optional<LoadedResult> loaded, LoadExactly(full_name));
  if (loaded || full_name == name) return loaded;
  return LoadExactly(name);
}

StatusOr<std::optional<SavedResults::LoadedResult>> SavedResults::LoadExactly(
    const std::string& full_name, uint64_t hash) {
  const IndexStore::Key key = version_.KeyOf(full_name);
  const std::optional<IndexStore::Entry> entry = store_.Load(key);
  if (!entry) return std::nullopt;
  const SourceSnapshot& file = *version_.file_on_disk();
  const Identity& saved = entry->origin;
  const Identity now = file.QuickIdentity();
  // What an archive gains by growth may replace a member.
  if (version_.holder() != nullptr && saved.size != now.size) return std::nullopt;
  ASSIGN_OR_RETURN(const bool is_same, IsSameBytes(saved, now, [&](uint64_t size) {
                     return file.HashOfStart(size, allowance_);
                   }));
  if (!is_same) return std::nullopt;
  const bool has_same_stamp = now.stamp != 0 && saved.stamp == now.stamp;
  if (has_same_stamp && saved.reader != now.reader) file.page_hashes().Adopt(saved);

  // With the stamp, the next load need not read the file. With the hash, it outlives a rename.
  Identity known = saved;
  if (now.stamp != 0) known.stamp = now.stamp;
  if (hash != 0 && saved.size == now.size) known.hash = hash;
  if (known != saved) store_.Save(key, known, *entry->payload);
  return LoadedResult{entry->payload, saved.size < now.size};
}

uint64_t SavedResults::HashIfWorthIt() const {
  constexpr uint64_t kNegligible = 64 * kKiB;
  const SourceSnapshot& file = *version_.file_on_disk();
  const uint64_t cost = file.page_hashes().CostOfHash(file.size());
  // No stamp lasts while a file grows, and its hash costs only the new bytes from then on.
  const bool is_needed = !file.stamp_vouches() && (must_last_ || version_.history().has_grown);
  const bool is_worth_it = is_needed || cost <= file.size() / 16 + kNegligible;
  if (!is_worth_it || cost > std::max(allowance_.bytes(), kNegligible)) return 0;
  return file.HashOfAll(allowance_).value_or(0);
}

void SavedResults::Save(const std::string& name, const ByteSource& payload) {
  const auto is_limited = [](const IndexedVersion& layer) { return layer.saves_nothing.load(); };
  if (!is_enabled() || version_.AnyLayer(is_limited) || version_.file_on_disk()->has_left_path())
    return;
  Identity identity = version_.file_on_disk()->QuickIdentity();
  identity.hash = HashIfWorthIt();
  const std::string full_name = FullName(name);
  store_.Save(version_.KeyOf(full_name), identity, payload);
  FileHistory& history = version_.history();
  history.NoteSaved(name);
  if (identity.hash == 0) return history.NoteSavedWithoutHash(full_name);
  for (const std::string& earlier : history.TakeNamesWithoutHash())
    LoadExactly(earlier, identity.hash).IgnoreError();
}

}  // namespace framefs
