// The Container that formats are handed: one version of a file, opened for one request.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "cache/access.h"
#include "cache/engine.h"
#include "cache/key_index.h"

namespace framefs {

// On whose behalf a container is opened.
struct Requester {
  std::vector<std::shared_ptr<KeyIndex>> scopes;  // where OpenByKey looks, in order
  std::optional<Credentials> credentials;         // if the process's own rights are too wide
  uint64_t allowance = Effort::kUnlimited;        // bytes that may be decoded before Cancelled
};

// Not thread-safe.
class OpenContainer final : public Container {
 public:
  OpenContainer(Engine& engine, VersionPtr version, Requester requester = {})
      : engine_(engine),
        version_(std::move(version)),
        requester_(std::move(requester)),
        effort_(requester_.allowance) {}
  ~OpenContainer() override { engine_.library.Recharge(*version_); }

  // NotFound if the file is no container.
  static StatusOr<std::unique_ptr<OpenContainer>> Open(Engine& engine, const std::string& path,
                                                       Requester requester = {});

  Engine& engine() const { return engine_; }
  const VersionPtr& version() const { return version_; }
  const Format& format() const { return *version_->format(); }

  absl::string_view name() const override { return NameOf(version_->snapshot()->path()); }
  SourcePtr source() const override { return version_->snapshot(); }
  StatusOr<LayoutPtr> GetLayout() override;
  StatusOr<SeekIndexPtr> GetView() override;
  StatusOr<SeekIndexPtr> GetIndex(RendererPtr renderer) override;
  StatusOr<Bytes> GetTable(absl::string_view name,
                           absl::FunctionRef<StatusOr<std::string>()> build) override;
  Status Read(const Content& content, uint64_t begin, uint64_t end, ByteSink sink) override;
  Status ForEach(size_t count, absl::FunctionRef<Status(size_t, Workspace)> task) override;
  StatusOr<std::unique_ptr<Container>> OpenSibling(absl::string_view name) override;
  StatusOr<std::unique_ptr<Container>> OpenByKey(absl::string_view key) override;

 private:
  bool may_wait() const { return requester_.allowance == Effort::kUnlimited; }
  Status ReadStep(const Content& content, ReadRequest request, ReadResult& result);
  StatusOr<std::unique_ptr<Container>> OpenOther(const std::string& path);

  Engine& engine_;
  const VersionPtr version_;
  const Requester requester_;
  Effort effort_;
};

}  // namespace framefs
