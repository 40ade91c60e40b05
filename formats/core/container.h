// One source file, as its format sees it: the services that the layers above provide. This is how
// a format gets caching, threads and saved indexes while knowing nothing of them.
#pragma once

#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "formats/core/content.h"

namespace framefs {

class Format;

// Serves one request on one thread. Any call may take long; results are computed once and shared.
class Container {
 public:
  using Bytes = std::shared_ptr<const std::string>;

  virtual ~Container() = default;

  // The file's name, without its folder.
  virtual absl::string_view name() const = 0;
  virtual SourcePtr source() const = 0;

  virtual StatusOr<LayoutPtr> GetLayout() = 0;
  virtual StatusOr<SeekIndexPtr> GetView() = 0;
  // Measures the frames whose sizes `renderer` does not state.
  virtual StatusOr<SeekIndexPtr> GetIndex(RendererPtr renderer) = 0;
  // A table that `build` derives from the file. It is saved like an index, so it is untrusted.
  virtual StatusOr<Bytes> GetTable(absl::string_view name,
                                   absl::FunctionRef<StatusOr<std::string>()> build) = 0;

  // Hands `sink` the bytes from `begin` up to `end`, in order, through the frame cache. On a
  // failure, it has been given everything before the failing frame.
  virtual Status Read(const Content& content, uint64_t begin, uint64_t end, ByteSink sink) = 0;

  // Runs `task` for 0 to count - 1, on several threads at once, up to the first failure.
  virtual Status ForEach(size_t count, absl::FunctionRef<Status(size_t, Workspace)> task) = 0;

  // The container of that name in the same folder. NotFound if there is none.
  virtual StatusOr<std::unique_ptr<Container>> OpenSibling(absl::string_view name) = 0;
  // A container anywhere in the tree whose Format::ContentKey is `key`. NotFound if there is none,
  // and PermissionDenied if the caller may not read it.
  virtual StatusOr<std::unique_ptr<Container>> OpenByKey(absl::string_view key) = 0;
};

}  // namespace framefs
