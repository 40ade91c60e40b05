// One source file, as its format sees it: the services that the layers above provide. This is how
// a format gets caching, threads and saved indexes while knowing nothing of them.
#pragma once

#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "formats/core/scan_context.h"
#include "formats/core/sliced_content.h"
#include "formats/core/spill.h"

namespace framefs {

class Format;

// Serves one request on one thread. Any call may take long; results are computed once and shared.
class Container : public TaskRunner {
 public:
  using Bytes = std::shared_ptr<const std::string>;

  // The file's name, without its folder.
  virtual absl::string_view name() const = 0;
  virtual ByteSourcePtr source() const = 0;
  // Fails if the source may be too slow for this request, which is then tried again as a job. The
  // calls below ask this themselves.
  virtual Status CheckMayRead() = 0;
  virtual SpillMaker spills() const = 0;

  // The view, or the stored bytes of a file that has none.
  virtual StatusOr<SlicedContent> GetContent() = 0;
  virtual StatusOr<LayoutPtr> GetLayout() = 0;
  // The view, once its bytes have matched the hashes that Inspector::make_hash_check knows of.
  virtual StatusOr<SeekIndexPtr> GetView() = 0;
  // For its sizes, and for those who check its bytes themselves.
  virtual StatusOr<SeekIndexPtr> GetUncheckedView() = 0;
  // Measures the frames whose sizes `renderer` does not state.
  virtual StatusOr<SeekIndexPtr> GetIndex(RendererPtr renderer) = 0;
  // A table that `build` derives from the file. It is saved like an index, so it is untrusted.
  virtual StatusOr<Bytes> GetTable(absl::string_view name,
                                   absl::FunctionRef<StatusOr<std::string>()> build) = 0;

  // Hands `sink` the bytes from `begin` up to `end`, in order, through the frame cache. It stops
  // early when the sink has had enough. On a failure, the sink has had all before the failing
  // frame.
  enum class SinkAction { kContinue, kStop };
  using StoppableSink = absl::FunctionRef<StatusOr<SinkAction>(ByteSpan)>;
  virtual Status ReadWhileWanted(const SlicedContent& content, uint64_t begin, uint64_t end,
                                 StoppableSink sink) = 0;
  Status Read(const SlicedContent& content, uint64_t begin, uint64_t end, ByteSink sink) {
    return ReadWhileWanted(content, begin, end, [&](ByteSpan bytes) -> StatusOr<SinkAction> {
      RETURN_IF_ERROR(sink(bytes));
      return SinkAction::kContinue;
    });
  }

  // The container of that name in the same folder. NotFound if there is none, or if the caller may
  // not read it.
  virtual StatusOr<std::unique_ptr<Container>> OpenSibling(absl::string_view name) = 0;
  // A container anywhere in the tree whose Format::ContentHashInName is `key`. NotFound if there is
  // none, and PermissionDenied if the caller may not read it. It becomes one of the sources of the
  // file that is being opened.
  virtual StatusOr<std::unique_ptr<Container>> OpenByContentHash(absl::string_view key) = 0;
};

}  // namespace framefs
