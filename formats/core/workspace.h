// What one decoder works with: reused buffers and codec contexts, and its line to whoever runs it.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <typeindex>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "formats/core/buffer.h"
#include "formats/core/status.h"

namespace framefs {

// What the user's options say to decoders. Immutable.
struct DecoderSettings {
  uint64_t window_limit = 256 * kMiB;
  std::map<uint32_t, std::string> zstd_dictionaries;  // by id
  uint64_t zstd_dictionaries_hash = 0;                // of all their bytes, in any order
  std::string zip_names = "CP437";                    // the code page of names that state none

  // Refuses a decoder that must hold `held` bytes of a window that can reach `whole`.
  Status CheckWindow(uint64_t held, uint64_t whole) const {
    if (held <= window_limit) return OkStatus();
    return absl::ResourceExhaustedError(
        absl::StrCat("its window of ", whole, " bytes is over the limit of ", window_limit,
                     "; give -o cache_size=", (whole + kMiB - 1) / kMiB, "M"));
  }
};

// Bounds one decoder's memory and time. This base class allows everything.
class DecoderLimits {
 public:
  virtual ~DecoderLimits() = default;

  // Announces the decoder's whole need of working memory, before it is allocated. May wait.
  virtual Status Claim(uint64_t /*bytes*/) { return OkStatus(); }
  // Reports bytes processed. Long loops call it often and stop when it fails.
  virtual Status Advance(uint64_t /*bytes*/) { return OkStatus(); }

  virtual const DecoderSettings& settings() const {
    static const DecoderSettings kDefault;
    return kDefault;
  }
};

// What outlives a decode, to be used by the next one. Not thread-safe.
class Scratch {
 public:
  Buffer packed;
  Buffer unpacked;
  Buffer escape_bits;
  // Not for decoders, but for whoever runs them on a batch of frames.
  Buffer batch_input;
  Buffer batch_output;

  size_t capacity() const {
    return packed.capacity() + unpacked.capacity() + escape_bits.capacity() +
           batch_input.capacity() + batch_output.capacity();
  }

  // The scratch's one Context, made on first use.
  template <typename Context>
  Context& Reused() {
    for (const auto& [type, context] : contexts_) {
      if (type == typeid(Context)) return *std::static_pointer_cast<Context>(context);
    }
    const auto context = std::make_shared<Context>();
    contexts_.emplace_back(typeid(Context), context);
    return *context;
  }

 private:
  std::vector<std::pair<std::type_index, std::shared_ptr<void>>> contexts_;
};

struct Workspace {
  Scratch& scratch;
  DecoderLimits& limits;
  ByteSpan stored;  // the frame's stored bytes, if they were read along with its neighbours'
};

using WorkspaceTask = absl::FunctionRef<Status(size_t, Workspace)>;

// Gives a format's tasks their threads and workspaces.
class TaskRunner {
 public:
  virtual ~TaskRunner() = default;

  // Runs `task` for 0 to count - 1, on several threads at once, up to the first failure.
  virtual Status ForEach(size_t count, WorkspaceTask task) = 0;
  // Gives what `task` returns, which is a Status or a StatusOr.
  template <typename Task>
  std::invoke_result_t<Task, Workspace> WithWorkspace(Task task) {
    std::invoke_result_t<Task, Workspace> result;
    RETURN_IF_ERROR(ForEach(
        1, [&](size_t, Workspace workspace) { return StatusOf(result = task(workspace)); }));
    return result;
  }
};

}  // namespace framefs
