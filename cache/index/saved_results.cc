#include "cache/index/saved_results.h"

#include <algorithm>

#include "cache/base/stable_hash.h"

namespace framefs {

std::string SavedResults::FullName(const std::string& name) const {
  const DecoderSettings& settings = limits_.settings();
  if (settings.zstd_dictionaries.empty() || !version_.format().uses_dictionaries()) return name;
  return absl::StrCat("dictionaries:", settings.zstd_dictionaries_hash, ":", name);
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
    const std::string& full_name) {
  const IndexStore::Key key = version_.KeyOf(full_name);
  const std::optional<IndexStore::Entry> entry = store_.Load(key);
  if (!entry) return std::nullopt;
  IndexStore::Origin origin = entry->origin;
  const bool grown = origin.size < version_.source()->size();
  if (origin.attributes_hash != version_.AttributesHash()) {
    ASSIGN_OR_RETURN(const bool matches, DigestMatches(origin));
    if (!matches) return std::nullopt;
    // With the new hash of attributes, the next load need not read the file.
    origin.attributes_hash = version_.AttributesHash();
    if (!grown && !version_.has_predecessor()) store_.Save(key, origin, *entry->payload);
  }
  if (!grown && !version_.has_predecessor() && origin.digest != IndexStore::kNoKey)
    version_.history().digest.Adopt(origin.size, origin.digest);
  version_.history().NoteOnDisk(full_name);
  return LoadedResult{entry->payload, grown};
}

StatusOr<bool> SavedResults::DigestMatches(const IndexStore::Origin& origin) {
  const SourceSnapshot& file = *version_.snapshot();
  if (origin.size > file.size() || origin.digest == IndexStore::kNoKey) return false;
  // Samples cannot show that it is the same, but they quickly show that it is not.
  ASSIGN_OR_RETURN(const uint64_t fingerprint, file.FingerprintOf(origin.size));
  if (fingerprint != origin.fingerprint) return false;
  if (!work_.allowance().is_unlimited() && origin.size >= work_.allowance().bytes())
    return work_.Refuse();
  ASSIGN_OR_RETURN(const IndexStore::Key digest,
                   version_.history().digest.OfPrefix(file, origin.size, limits_));
  return digest == origin.digest;
}

// Reading the whole file is worth it only beside the work of decoding much of it.
bool SavedResults::IsWorthHashing() const {
  const FileHistory& history = version_.history();
  return history.digest.is_kept() || history.decoded > version_.source()->size() / 2;
}

Status SavedResults::UpdateDigest(FileDigest::DigestTime digest_time) {
  if (!is_enabled()) return OkStatus();
  FileDigest& digest = version_.history().digest;
  const SourceSnapshot& file = *version_.snapshot();
  if (file.size() > SourceSnapshot::kSampledBytes && IsWorthHashing()) {
    if (digest.CostOfTaking(file.size()) > work_.allowance().bytes()) return work_.Refuse();
    RETURN_IF_ERROR(digest.Take(file, digest_time, limits_).status());
  }
  digest.NoteIndexed(file.size());
  return OkStatus();
}

Status SavedResults::TakeDigestIfLikelyToGrow() {
  if (!is_enabled() || !work_.allowance().is_unlimited()) return OkStatus();
  const FileStat& stat = version_.stat();
  const bool is_new = stat.modified.seconds - stat.born.seconds < timing::kStillWriting.count();
  const bool is_likely_to_grow =
      version_.has_predecessor() || (stat.modified.IsWithin(timing::kLikelyToGrow) && !is_new);
  if (!is_likely_to_grow || version_.IsMostlyHoles()) return OkStatus();
  FileDigest& digest = version_.history().digest;
  return digest.Take(*version_.snapshot(), FileDigest::DigestTime::kBeforeResults, limits_)
      .status();
}

std::optional<IndexStore::Origin> SavedResults::MakeOrigin(bool wants_digest) {
  const SourceSnapshot& file = *version_.snapshot();
  FileDigest& digest = version_.history().digest;
  IndexStore::Origin origin{.size = file.size(), .fingerprint = file.fingerprint()};
  const bool has_time = !work_.allowance().is_instant() || digest.CostOfTaking(file.size()) == 0;
  if (wants_digest && has_time) {
    const std::optional<IndexStore::Key> taken =
        digest.Take(file, FileDigest::DigestTime::kAfterResults, limits_).value_or(std::nullopt);
    origin.digest = taken.value_or(IndexStore::kNoKey);
  }
  // What it has inherited may be of bytes that the file no longer has, and the hash of attributes
  // would hide it.
  if (!version_.has_predecessor()) {
    origin.attributes_hash = version_.AttributesHash();
  } else if (origin.digest == IndexStore::kNoKey) {
    return std::nullopt;
  }
  return origin;
}

void SavedResults::Save(const std::string& name, const ByteSource& payload,
                        WhenToHash when_to_hash) {
  if (!is_enabled() || version_.saves_nothing) return;
  const std::optional<IndexStore::Origin> origin =
      MakeOrigin(when_to_hash == WhenToHash::kAlways || IsWorthHashing());
  if (!origin) return;
  const std::string full_name = FullName(name);
  store_.Save(version_.KeyOf(full_name), *origin, payload);
  version_.history().NoteOnDisk(full_name);
}

}  // namespace framefs
