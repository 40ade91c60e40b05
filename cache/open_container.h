// The Container that formats are handed: one version of a file, opened for one request.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "cache/engine.h"
#include "cache/source/key_index.h"

namespace framefs {

// On whose behalf a container is opened.
struct Requester {
  std::vector<std::shared_ptr<KeyIndex>> scopes;  // where OpenByKey looks, in order
  std::optional<Credentials> credentials;         // if the process's own rights are too wide
  Allowance allowance = Allowance::Unlimited();
  std::function<void(const std::string&)> remark;   // may be null
  std::function<Status()> check_wanted = OkStatus;  // a failure ends a query
};

// Not thread-safe.
class OpenContainer final : public Container {
 public:
  OpenContainer(Engine& engine, VersionPtr version, Requester requester = {})
      : engine_(engine),
        version_(std::move(version)),
        requester_(std::move(requester)),
        work_(requester_.allowance) {}
  ~OpenContainer() override { engine_.versions.Recharge(*version_); }

  // NotFound if the file is no container.
  static StatusOr<std::unique_ptr<OpenContainer>> Open(Engine& engine, const std::string& path,
                                                       Requester requester = {});

  Engine& engine() const { return engine_; }
  const VersionPtr& version() const { return version_; }
  const Format& format() const { return version_->format(); }
  const Requester& requester() const { return requester_; }
  bool has_view() const { return format().shown() == Format::Shown::kAsView; }
  WorkCounter& work() { return work_; }
  // The containers that OpenByKey has given out.
  const SourceSet& other_sources() const { return other_sources_; }
  const std::vector<std::shared_ptr<SourceFile>>& other_files() const { return other_files_; }

  // The view, or the stored bytes of a file that has none.
  StatusOr<Content> GetContent();
  // Up to `size` of its first bytes, with no index where the format allows.
  StatusOr<std::string> ReadHead(size_t size);
  // All that decodes, whatever the checks say.
  StatusOr<SeekIndexPtr> GetPartial();
  // The table of an archive's members; null if the content is no archive.
  StatusOr<SourcePtr> GetMembers();
  // From now on, OpenByKey gives only what these may read.
  void ActFor(Credentials credentials) { requester_.credentials = std::move(credentials); }
  void set_remark(std::function<void(const std::string&)> remark) {
    requester_.remark = std::move(remark);
  }
  // Decodes each of the view's streamed frames that no pass has covered.
  Status MakeCheckpoints();
  // Saves the checkpoints that reads have left.
  void SaveRecords();

  // A reader whose neighbours keep the other cores busy gains nothing by it.
  void set_reads_ahead(bool reads_ahead) { reads_ahead_ = reads_ahead; }

  absl::string_view name() const override { return NameOf(version_->path()); }
  SourcePtr source() const override { return version_->source(); }
  StatusOr<LayoutPtr> GetLayout() override;
  StatusOr<SeekIndexPtr> GetView() override;
  StatusOr<SeekIndexPtr> GetIndex(RendererPtr renderer) override;
  StatusOr<Bytes> GetTable(absl::string_view name,
                           absl::FunctionRef<StatusOr<std::string>()> build) override;
  std::optional<Learnt> LoadLearnt(absl::string_view name) override;
  void SaveLearnt(absl::string_view name, absl::string_view bytes) override;
  void Remark(std::string message) override;
  Status ReadWhileWanted(const Content& content, uint64_t begin, uint64_t end,
                         ChoosySink sink) override;
  Status ForEach(size_t count, WorkspaceTask task) override;
  StatusOr<std::unique_ptr<Container>> OpenSibling(absl::string_view name) override;
  StatusOr<std::unique_ptr<Container>> OpenByKey(absl::string_view key) override;

 private:
  Status ReadStep(const Content& content, ReadRequest request, ReadResult& result);
  StatusOr<SourcePtr> BuildMembers();
  StatusOr<std::unique_ptr<OpenContainer>> OpenReadable(const std::string& path);

  Engine& engine_;
  const VersionPtr version_;
  Requester requester_;
  WorkCounter work_;
  SourceSet other_sources_;
  std::vector<std::shared_ptr<SourceFile>> other_files_;
  bool reads_ahead_ = true;
};

// Saves the checkpoints that reads have left in any file. Thread-safe.
void SaveAllRecords(Engine& engine);

}  // namespace framefs
