// Reads the lines of a file.
#pragma once

#include <optional>

#include "cache/open_container.h"
#include "fs/query/line_splitter.h"

namespace framefs {

// Not thread-safe.
class LineScanner {
 public:
  // Both must outlive it.
  LineScanner(OpenContainer& container, const SlicedContent& content);

  // Gives `splitter` what it needs of the content, and goes on past damage.
  Status Scan(LineSplitter& splitter);

 private:
  // Stops early at the end of the copy, if it begins there.
  Status ReadSome(uint64_t begin, uint64_t end, Container::StoppableSink sink);
  bool HasBytesFor(const LineSplitter& splitter) const;
  // Reads until the splitter stops, or for one stretch.
  Status Feed(LineSplitter& splitter);
  Status FinishLongLine(LineSplitter& splitter);
  void CopyAheadIfDecoderStartedOver(uint64_t position);
  uint64_t BytesDecodedInVain() const;

  OpenContainer& container_;
  const SlicedContent& content_;
  std::optional<uint64_t> in_vain_at_last_long_line_;
  // A stretch of the content in a temporary file.
  std::optional<SlicedContent> copy_;
  uint64_t copy_begin_ = 0;
  uint64_t copy_end_ = 0;
};

}  // namespace framefs
