// Prints entries as the hplog program does, or only counts the bytes that this would take.
#pragma once

#include "formats/hplog/block_reader.h"
#include "formats/hplog/query.h"
#include "formats/hplog/skimmer.h"

namespace framefs::hplog {

enum class Style { kJson, kText };

// Works on one reader's batches. Not thread-safe.
class Printer {
 public:
  struct Progress {
    size_t written;
    bool finished;  // the batch; if not, the next entry did not fit
  };

  // `filter` may be null. All must outlive the printer.
  Printer(const Names& names, Style style, const Filter* filter, BlockReader& reader, Buffer& marks)
      : names_(names), style_(style), filter_(filter), reader_(reader), marks_(marks) {
    if (filter != nullptr) skimmer_.emplace(*filter, reader);
  }

  // Moves the reader on; false at the end of the block.
  StatusOr<bool> NextBatch();

  // The size of the rest of the batch.
  uint64_t Count();
  // Prints as many whole entries as fit. `out` is followed by kBufferSlack bytes.
  Progress Print(MutableBytes out);

 private:
  void MarkEscapesOf(const Entry& entry);
  template <typename Output>
  bool PrintBatch(Output& result);
  template <typename Output>
  bool PrintJson(Entry& entry, Output& out);
  template <typename Output>
  bool PrintText(const Entry& entry, Output& out);

  const Names& names_;
  const Style style_;
  const Filter* const filter_;
  BlockReader& reader_;
  Buffer& marks_;  // one bit per byte of the batch: it needs an escape
  StampWriter stamps_;
  std::optional<Skimmer> skimmer_;  // with a filter
};

}  // namespace framefs::hplog
