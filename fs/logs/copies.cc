#include "fs/logs/copies.h"

#include <xxhash.h>

#include <map>

#include "absl/strings/match.h"

namespace framefs {
namespace {

bool AgreeWhereTheShorterEnds(const ByteSource& one, const ByteSource& other) {
  const uint64_t end = std::min(one.size(), other.size());
  const uint64_t size = std::min(end, 4 * kKiB);
  const StatusOr<std::string> bytes = one.ReadString(end - size, size);
  return size > 0 && bytes.ok() && bytes == other.ReadString(end - size, size);
}

// It is saved, since every later query would have to decode the file for it.
StatusOr<std::string> HashOfContent(OpenContainer& container, uint64_t size) {
  constexpr uint64_t kWorthSaving = 64 * kKiB;
  const std::string name = absl::StrCat("hash:", size);
  if (const auto saved = container.LoadForQueries(name)) return saved->text();
  const std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> state(XXH3_createState(),
                                                                       XXH3_freeState);
  if (state == nullptr) return OutOfMemory();
  XXH3_128bits_reset(state.get());
  ASSIGN_OR_RETURN(const SlicedContent content, container.GetContent());
  RETURN_IF_ERROR(container.Read(content, 0, size, [&](ByteSpan bytes) {
    XXH3_128bits_update(state.get(), bytes.data(), bytes.size());
    return container.context().allowance.CheckWanted();
  }));
  std::string hash;
  AppendLe(hash, XXH3_128bits_digest(state.get()));
  if (size >= kWorthSaving) container.SaveForQueries(name, hash);
  return hash;
}

// Damage if the file may have records that its content lacks.
StatusOr<uint64_t> SizeOfContent(OpenContainer& container) {
  ASSIGN_OR_RETURN(const SlicedContent content, container.GetContent());
  if (!container.has_view()) return content.readable_size();
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  const bool has_all = layout->skipped.empty() &&
                       layout->frames_in_view() == layout->frames.size() &&
                       (content.failure().ok() || (layout->stop && layout->stop->cut));
  return has_all ? StatusOr<uint64_t>(content.readable_size()) : Damage("it has other bytes too");
}

// Compares the files that have one name. Each step costs more than the one before it. It visits the
// files in the scope's own order, which for members is that of their archive. Not thread-safe.
class CompressedCopyFinder {
 public:
  CompressedCopyFinder(Engine& engine, SearchScope& scope, WorkAllowance allowance)
      : engine_(engine), scope_(scope), allowance_(allowance) {}

  absl::flat_hash_set<size_t> Find() {
    PairByName();
    LookAtEach([](OpenContainer& container, ComparedFile& file) -> Status {
      ASSIGN_OR_RETURN(const FileKind kind, KindByHead(container));
      ASSIGN_OR_RETURN(const ViewHead head, container.ReadHead(kComparedFirst));
      file.head = head.bytes;
      // A file that has only just been begun is too short to show its kind.
      file.is_ruled_out = IsLeftOut(kind) && kind != FileKind::kText;
      return OkStatus();
    });
    KeepPairs([](ComparedFile& one, ComparedFile& other) {
      return absl::StartsWith(one.head, other.head) || absl::StartsWith(other.head, one.head);
    });
    LookAtEach([](OpenContainer& container, ComparedFile& file) -> Status {
      ASSIGN_OR_RETURN(file.size, SizeOfContent(container));
      return OkStatus();
    });
    KeepPairs([](ComparedFile& one, ComparedFile& other) {
      for (ComparedFile* const file : {&one, &other}) file->hashes[std::min(one.size, other.size)];
      return true;
    });
    LookAtEach([](OpenContainer& container, ComparedFile& file) -> Status {
      for (auto& [size, hash] : file.hashes) {
        ASSIGN_OR_RETURN(hash, HashOfContent(container, size));
      }
      return OkStatus();
    });
    KeepPairs([](ComparedFile& one, ComparedFile& other) {
      const uint64_t size = std::min(one.size, other.size);
      return one.hashes[size] == other.hashes[size];
    });
    absl::flat_hash_set<size_t> copies;
    for (const auto& [first, second] : pairs_)
      copies.insert(compared_[first].size < compared_[second].size ? first : second);
    return copies;
  }

 private:
  static constexpr size_t kComparedFirst = 256;

  struct ComparedFile {
    bool is_ruled_out = false;
    std::string head;
    uint64_t size = 0;
    std::map<uint64_t, std::string> hashes;  // of so many of its first bytes
  };

  void PairByName() {
    std::vector<size_t> same_name;
    for (const size_t file : scope_.order) {
      if (!same_name.empty() &&
          scope_.files[same_name[0]].name_number != scope_.files[file].name_number)
        same_name.clear();
      for (const size_t earlier : same_name) {
        if (scope_.files[earlier].path != scope_.files[file].path)
          pairs_.emplace_back(earlier, file);
      }
      same_name.push_back(file);
    }
  }

  void LookAtEach(absl::FunctionRef<Status(OpenContainer&, ComparedFile&)> look) {
    std::set<size_t> files;
    for (const auto& [first, second] : pairs_) files.insert({first, second});
    for (const size_t file : files) {
      const Status failure = CatchingExceptions([&]() -> Status {
        ASSIGN_OR_RETURN(IndexedVersionPtr version,
                         OpenForSearch(engine_, scope_.files[file], allowance_));
        scope_.files[file].bytes_key = version->BytesKey();
        OpenContainer container(engine_, std::move(version), {.allowance = allowance_});
        return look(container, compared_[file]);
      });
      if (failure.ok()) continue;
      compared_[file].is_ruled_out = true;
      // The search meets any lasting failure by itself.
      if (!IsPermanent(failure)) scope_.failures.push_back({scope_.files[file].path, failure});
    }
  }

  void KeepPairs(absl::FunctionRef<bool(ComparedFile&, ComparedFile&)> agree) {
    std::erase_if(pairs_, [&](const std::pair<size_t, size_t>& pair) {
      ComparedFile& one = compared_[pair.first];
      ComparedFile& other = compared_[pair.second];
      return one.is_ruled_out || other.is_ruled_out || !agree(one, other);
    });
  }

  Engine& engine_;
  SearchScope& scope_;
  const WorkAllowance allowance_;
  std::vector<std::pair<size_t, size_t>> pairs_;
  std::map<size_t, ComparedFile> compared_;
};

}  // namespace

std::vector<CopyUnderWay> GuessCopiesUnderWay(const SearchScope& scope) {
  // `olddir` puts a copy into another folder. That is not looked for among very many logs of one
  // name.
  constexpr size_t kMostInOtherFolders = 16;
  const auto is_on_disk = [&](size_t file) {
    return scope.files[file].extra == 0 && !HasHolder(scope.files[file].path);
  };
  std::vector<size_t> fresh;
  for (const size_t file : scope.order) {
    if (scope.files[file].stat.changed.IsWithin(timing::kTimeGranule) && is_on_disk(file))
      fresh.push_back(file);
  }
  std::vector<CopyUnderWay> guesses;
  if (fresh.empty()) return guesses;
  absl::flat_hash_map<absl::string_view, std::vector<size_t>> by_name;
  for (const size_t file : scope.order) {
    // `renamecopy` moves the log to NAME.tmp, and copies that.
    if (is_on_disk(file))
      by_name[absl::StripSuffix(NameOf(scope.files[file].path), ".tmp")].push_back(file);
  }
  for (const size_t copy : fresh) {
    const std::string& path = scope.files[copy].path;
    for (const std::string& name : NamesBeforeRotation(NameOf(path))) {
      const auto logs = by_name.find(name);
      if (logs == by_name.end()) continue;
      for (const size_t log : logs->second) {
        if (log != copy && (logs->second.size() <= kMostInOtherFolders ||
                            FolderOf(scope.files[log].path) == FolderOf(path)))
          guesses.push_back({log, copy});
      }
    }
  }
  return guesses;
}

absl::flat_hash_set<size_t> ConfirmCopies(const SearchScope& scope,
                                          std::span<const CopyUnderWay> guesses) {
  absl::flat_hash_set<size_t> copies;
  for (const auto& [original, copy] : guesses) {
    if (scope.files[original].held == nullptr || scope.files[copy].held == nullptr) continue;
    const ByteSource& of_original = *scope.files[original].held->version->source();
    const ByteSource& of_copy = *scope.files[copy].held->version->source();
    if (AgreeWhereTheShorterEnds(of_original, of_copy))
      copies.insert(of_original.size() < of_copy.size() ? original : copy);
  }
  return copies;
}

absl::flat_hash_set<size_t> FindCompressedCopies(Engine& engine, SearchScope& scope,
                                                 WorkAllowance allowance) {
  return CompressedCopyFinder(engine, scope, allowance).Find();
}

}  // namespace framefs
