// Prints entries as the hplog program does, or only counts the bytes that this would take.
#pragma once

#include <functional>

#include "formats/hplog/block_reader.h"
#include "formats/hplog/filter.h"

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
  Printer(const FieldNames& names, Style style, const Filter* filter, BlockReader& reader,
          Buffer& marks)
      : names_(names), style_(style), filter_(filter), reader_(reader), marks_(marks) {}

  // `observer` gets each entry that is held against the filter.
  void Observe(std::function<void(const Entry&)> observer) { observer_ = std::move(observer); }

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

  const FieldNames& names_;
  const Style style_;
  const Filter* const filter_;
  BlockReader& reader_;
  Buffer& marks_;  // one bit per byte of the batch: it needs an escape
  StampWriter stamps_;
  std::function<void(const Entry&)> observer_;
};

}  // namespace framefs::hplog
