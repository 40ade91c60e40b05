// Prints entries as the hplog program does, or only counts the bytes that this would take.
#pragma once

#include <optional>

#include "formats/hplog/block_reader.h"

namespace framefs::hplog {

enum class Style { kJson, kText };

// Works on one reader's batches. Not thread-safe.
class Printer {
 public:
  struct Progress {
    size_t written;
    bool finished;  // the batch; if not, the next entry did not fit
  };

  // Whether "timestamp" is added to an entry that has no such field.
  enum class TimestampField { kAdded, kLeftOut };

  // With `only`, it passes over the entries at other times. The others must outlive the printer.
  Printer(const FieldNames& names, Style style, std::optional<TimeSpan> only, BlockReader& reader,
          Buffer& escape_bits)
      : names_(names), style_(style), only_(only), reader_(reader), escape_bits_(escape_bits) {}

  // Moves the reader on; false at the end of the block.
  StatusOr<bool> NextBatch();

  // The size of the rest of the batch.
  uint64_t Count();
  // Prints as many whole entries as fit. `out` is followed by kBufferSlack bytes.
  Progress Print(MutableBytes out);
  // Prints some or all fields of an entry of the batch as JSON, with no newline. Nothing if they do
  // not fit. The fields are in stored order, which they may lose.
  std::optional<size_t> PrintOne(Entry& entry, TimestampField timestamp, MutableBytes out);

 private:
  void MarkEscapesOf(const Entry& entry);
  template <typename Output>
  bool PrintBatch(Output& result);
  template <typename Output>
  bool PrintJson(Entry& entry, TimestampField timestamp, Output& out);
  template <typename Output>
  bool PrintText(const Entry& entry, Output& out);

  const FieldNames& names_;
  const Style style_;
  const std::optional<TimeSpan> only_;
  BlockReader& reader_;
  Buffer& escape_bits_;  // one bit per byte of the batch: it needs an escape
  TimestampWriter timestamps_;
};

}  // namespace framefs::hplog
