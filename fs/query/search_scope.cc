#include "fs/query/search_scope.h"

#include "cache/base/stable_hash.h"
#include "cache/source_walk.h"
#include "cache/trees.h"

namespace framefs {
namespace {

class ScopeFiller final : public SourceWalk::Visitor {
 public:
  explicit ScopeFiller(SearchScope& scope) : scope_(scope) {}

  Status OnFile(SourceWalk::WalkedFile file) override {
    // A few bytes of an archive can stand for any number of files.
    constexpr uint64_t kMemoryPerFile = 256;
    if (HasHolder(file.path))
      RETURN_IF_ERROR(
          kSearchedMembersLimit.Check(size_of_members_ += kMemoryPerFile + file.path.size()));
    if (!file.stat.is_file()) {
      scope_.others.push_back(
          {std::move(file.path), S_ISLNK(file.stat.mode) ? FileKind::kLink : FileKind::kSpecial});
    } else if (file.stat.size > 0 && !file.is_archive) {
      scope_.files.push_back({std::move(file.path), file.stat});
    }
    return OkStatus();
  }

  void OnFailure(const std::string& path, const Status& cause) override {
    scope_.failures.push_back({path, cause});
  }
  void OnMembersLeftOut(const std::string& archive) override {
    scope_.others.push_back({archive, FileKind::kMembersLeftOut});
  }

 private:
  SearchScope& scope_;
  uint64_t size_of_members_ = 0;
};

}  // namespace

StatusOr<IndexedVersionPtr> OpenForSearch(Engine& engine, const SearchScope::File& file,
                                          WorkAllowance allowance,
                                          VersionCache::Retention retention) {
  if (file.version != nullptr) return file.version;
  return RetryingOnChange([&]() -> StatusOr<IndexedVersionPtr> {
    if (file.is_opened_by_content) return OpenInnermost(engine, file.path, allowance);
    ASSIGN_OR_RETURN(const DetectedFile detected, Detect(engine, file.path, allowance));
    return OpenContent(engine, file.path, detected, allowance, retention);
  });
}

void SearchScope::AddFolder(Engine& engine, const std::string& folder, const OpenContext& context,
                            bool is_recursive) {
  has_folder = true;
  ScopeFiller filler(*this);
  SourceWalk(engine, context, is_recursive, filler).Walk(folder);
}

void SearchScope::AddFile(IndexedVersionPtr version) {
  files.push_back({version->path(), version->stat(), std::move(version)});
}

uint64_t SearchScope::Signature() const {
  uint64_t signature = StableHash(failures.size(), others.size()).Bits64();
  for (const File& file : files)
    signature = StableHash(signature, file.path, FileIdOf(file.stat), StampOf(file.stat)).Bits64();
  return signature;
}

}  // namespace framefs
