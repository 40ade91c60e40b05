// The Container that formats are handed: one version of a file, opened for one request.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "cache/access_check.h"
#include "cache/engine.h"
#include "cache/index/saved_results.h"
#include "cache/source/content_hash_lookup.h"
#include "cache/view_feeder.h"

namespace framefs {

// On whose behalf a container is opened.
struct OpenContext {
  std::vector<std::shared_ptr<ContentHashLookup>>
      lookups;  // where OpenByContentHash looks, in order
  // No other file is opened that this denies. Null if the process's own rights decide.
  std::shared_ptr<AccessCheck> access;
  WorkAllowance allowance = WorkAllowance::Unlimited();
  std::function<void(const std::string&)> remark;  // for what a query has to say; may be null
};

// Not thread-safe.
class OpenContainer final : public Container {
 public:
  OpenContainer(Engine& engine, IndexedVersionPtr version, OpenContext context = {})
      : engine_(engine),
        version_(std::move(version)),
        context_(std::move(context)),
        work_(context_.allowance, *version_->source()) {}
  ~OpenContainer() override { engine_.versions.UpdateMemoryCharge(*version_); }

  // NotFound if the file is no container.
  static StatusOr<std::unique_ptr<OpenContainer>> Open(Engine& engine, const std::string& path,
                                                       OpenContext context = {});

  Engine& engine() const { return engine_; }
  const IndexedVersionPtr& version() const { return version_; }
  const Format& format() const { return version_->format(); }
  const OpenContext& context() const { return context_; }
  bool has_view() const { return format().has_view(); }
  WorkCounter& work() { return work_; }
  // The containers that OpenByContentHash has given out.
  const SourceSet& other_sources() const { return other_sources_; }
  const std::vector<std::shared_ptr<SourceInode>>& other_files() const { return other_files_; }

  // Makes the view. If that takes a pass over the file, `feeder` sees its bytes, unless they must
  // first be checked against a hash.
  Status MakeView(ViewFeeder& feeder) { return GetView(&feeder).status(); }
  // Whether GetView checks a hash of the whole.
  StatusOr<bool> HasHashToCheck();
  // Under HashScope::kEveryHash, a result that was made earlier may be used only after this. Other
  // files may state other hashes by now.
  Status CheckHashesAgain();
  // Up to `size` of its first bytes, with no index where the format allows. They only tell what
  // kind of file it is, so no hash of the whole is checked.
  StatusOr<ViewHead> ReadHead(size_t size);
  // All that decodes, whatever the checks say.
  StatusOr<SeekIndexPtr> GetPartial();
  // By its first bytes, with no index where the format allows. Content that is named as an
  // archive with a directory is also judged by its end.
  StatusOr<InnerFormats> FindInnerFormats();
  // The same, but so is a plain file whose name promises nothing. Null if it is no archive.
  StatusOr<const ArchiveFormat*> FindArchiveByBothEnds();
  // Null if that finds no archive.
  StatusOr<MemberTablePtr> GetMembers();

  // Decodes each of the view's streamed frames that no pass has covered, or that has lost
  // checkpoints.
  Status MakeCheckpoints();
  // The same for those of its members that are such frames.
  Status MakeCheckpointsOf(const MemberTable& members);
  // Saves the checkpoints that reads have left.
  void SaveStreamIndexes();

  // What queries have learnt about the file, or about a shorter version of it. It is untrusted.
  std::optional<SavedResults::LoadedResult> LoadForQueries(absl::string_view name);
  void SaveForQueries(absl::string_view name, std::string bytes);

  // As Read, for a pass that comes before the bytes' real reader.
  Status Preview(const SlicedContent& content, uint64_t end, ByteSink sink);

  // A reader whose neighbours keep the other cores busy gains nothing by it.
  void set_reads_ahead(bool reads_ahead) { reads_ahead_ = reads_ahead; }

  absl::string_view name() const override { return NameOf(source()->path()); }
  ByteSourcePtr source() const override { return version_->source(); }
  Status CheckMayRead() override { return work_.may_read() ? OkStatus() : work_.Refuse(); }
  SpillMaker spills() const override;
  StatusOr<SlicedContent> GetContent() override;
  StatusOr<LayoutPtr> GetLayout() override { return GetLayout(nullptr); }
  StatusOr<SeekIndexPtr> GetView() override { return GetView(nullptr); }
  StatusOr<SeekIndexPtr> GetUncheckedView() override { return GetUncheckedView(nullptr); }
  StatusOr<SeekIndexPtr> GetIndex(RendererPtr renderer) override;
  StatusOr<Bytes> GetTable(absl::string_view name,
                           absl::FunctionRef<StatusOr<std::string>()> build) override;
  Status ReadWhileWanted(const SlicedContent& content, uint64_t begin, uint64_t end,
                         StoppableSink sink) override;
  Status ForEach(size_t count, WorkspaceTask task) override;
  StatusOr<std::unique_ptr<Container>> OpenSibling(absl::string_view name) override;
  StatusOr<std::unique_ptr<Container>> OpenByContentHash(absl::string_view key) override;

 private:
  StatusOr<LayoutPtr> GetLayout(ViewFeeder* feeder);
  StatusOr<SeekIndexPtr> GetView(ViewFeeder* feeder);
  StatusOr<SeekIndexPtr> GetUncheckedView(ViewFeeder* feeder);
  StatusOr<const ArchiveFormat*> FindArchiveByEnd();
  Status MakeCheckpointsOf(const SeekIndex& index);
  StatusOr<MemberTablePtr> BuildMembers(const ArchiveFormat& format);
  bool IsDenied(const std::string& path) const;
  StatusOr<std::unique_ptr<OpenContainer>> OpenReadable(const std::string& path);

  Engine& engine_;
  const IndexedVersionPtr version_;
  OpenContext context_;
  WorkCounter work_;
  SourceSet other_sources_;
  std::vector<std::shared_ptr<SourceInode>> other_files_;
  bool reads_ahead_ = true;
  bool is_previewing_ = false;
};

// Saves the checkpoints that reads have left in any file. Thread-safe.
void SaveAllStreamIndexes(Engine& engine);

}  // namespace framefs
