#include "formats/hplog/printer.h"

#include <algorithm>

#include "formats/simd/bytes_simd.h"

namespace framefs::hplog {
namespace {

// The two outputs share one printing routine, so that a size can never differ from its text.
// Both are small enough to live in registers.

// Fits() must be asked before a copy. Between two such checks, less than kBufferSlack bytes of
// punctuation, numbers and overshoot are written unchecked.
class Writer {
 public:
  explicit Writer(MutableBytes out)
      : at_(reinterpret_cast<char*>(out.data())), end_(at_ + out.size()) {}

  ptrdiff_t room() const { return end_ - at_; }
  bool Fits(size_t size) const { return static_cast<ptrdiff_t>(size) <= room(); }

  void Put(char c) { *at_++ = c; }
  void Put(absl::string_view text) { at_ = std::copy(text.begin(), text.end(), at_); }
  // Copies whole blocks, so `from` must be followed by kBufferSlack bytes.
  void PutPadded(const uint8_t* from, size_t size) {
    constexpr size_t kBlock = 32;
    std::memcpy(at_, from, kBlock);
    for (size_t i = kBlock; i < size; i += kBlock) std::memcpy(at_ + i, from + i, kBlock);
    at_ += size;
  }
  void PutInteger(int64_t value) { at_ = WriteInteger(value, at_); }
  void PutFloat(double value) { at_ = WriteFloat(value, at_); }
  void PutTimestamp(TimestampWriter& timestamps, uint64_t time) { Put(timestamps.Write(time)); }
  void Overwrite(char c) { *at_ = c; }

 private:
  char* at_;
  char* end_;
};

class SizeCounter {
 public:
  uint64_t size() const { return size_; }
  static bool Fits(size_t) { return true; }

  void Put(char) { ++size_; }
  void Put(absl::string_view text) { size_ += text.size(); }
  void PutPadded(const uint8_t*, size_t size) { size_ += size; }
  void PutInteger(int64_t value) { Add(WriteInteger, value); }
  void PutFloat(double value) { Add(WriteFloat, value); }
  void PutTimestamp(TimestampWriter&, uint64_t time) { size_ += TimestampWriter::SizeOf(time); }
  static void Overwrite(char) {}

 private:
  template <typename Number>
  void Add(char* (*write)(Number, char*), Number value) {
    std::array<char, kNumberRoom> room;
    size_ += static_cast<uint64_t>(write(value, room.data()) - room.data());
  }

  uint64_t size_ = 0;
};

// Finds the bytes of a batch that need an escape, from one vectorised pass over all of it.
class EscapeBits {
 public:
  EscapeBits(const uint8_t* batch, const uint8_t* escape_bits)
      : batch_(batch), escape_bits_(escape_bits) {}

  // The number of plain bytes at `text`, or at least `size` if all of them are.
  size_t PlainRun(const uint8_t* text, size_t size) const {
    constexpr size_t kBitsPerLoad = 56;
    const auto start = static_cast<size_t>(text - batch_);
    size_t run = 0;
    size_t step = 0;
    do {
      const uint64_t bits = LoadLe<uint64_t>(escape_bits_ + (start + run) / 8) >> start % 8;
      step = static_cast<size_t>(std::countr_zero(bits | uint64_t{1} << kBitsPerLoad));
      run += step;
    } while (run < size && step == kBitsPerLoad);
    return run;
  }

 private:
  const uint8_t* batch_;
  const uint8_t* escape_bits_;
};

template <typename Output>
[[gnu::always_inline]] inline bool PutString(const Field& field, EscapeBits escape_bits,
                                             Output& out) {
  out.Put('"');
  const uint8_t* text = field.value;
  for (size_t left = field.size;;) {
    const size_t run = std::min(escape_bits.PlainRun(text, left), left);
    if (!out.Fits(run)) return false;
    out.PutPadded(text, run);
    if (run == left) [[likely]] {
      break;
    }
    out.Put(InJsonString(text[run]));
    text += run + 1;
    left -= run + 1;
  }
  out.Put('"');
  return true;
}

template <typename Output>
[[gnu::always_inline]] inline bool PutValue(const Field& field, EscapeBits escape_bits,
                                            Output& out) {
  if (field.type == Type::kString) return PutString(field, escape_bits, out);
  if (field.type == Type::kInteger) {
    out.PutInteger(LoadLe<int64_t>(field.value));
  } else if (field.type == Type::kFloat) {
    out.PutFloat(LoadLe<double>(field.value));
  } else if (field.type == Type::kJson) {
    if (!out.Fits(field.size)) return false;
    out.PutPadded(field.value, field.size);
  } else if (field.type == Type::kNull) {
    out.Put("null");
  } else {
    out.Put(field.value[0] != 0 ? "true" : "false");
  }
  return true;
}

// Sorts by name. Of fields with one name the last wins, as when they are put into a map.
void SortFields(Entry& entry, const FieldNames::Key* keys) {
  const auto rank = [keys](const Field& field) { return keys[field.id].rank; };
  const std::span<Field> fields = entry.fields();
  // The writer stores them sorted, so only a log without its dictionary gets past this.
  if (std::ranges::adjacent_find(fields, std::greater_equal<>(), rank) == fields.end()) return;
  std::ranges::sort(fields, [&](const Field& a, const Field& b) {
    return rank(a) != rank(b) ? rank(a) < rank(b) : a.value > b.value;
  });
  const auto same_name = [&](const Field& a, const Field& b) { return rank(a) == rank(b); };
  entry.field_count =
      static_cast<size_t>(std::unique(fields.begin(), fields.end(), same_name) - fields.begin());
}

}  // namespace

template <typename Output>
[[gnu::always_inline]] inline bool Printer::PrintJson(Entry& entry, TimestampField timestamp,
                                                      Output& out) {
  const FieldNames::Key* const keys = names_.keys().data();
  const uint8_t* const key_text = names_.json_keys();
  const FieldNames::Key timestamp_key = names_.timestamp_key();
  const EscapeBits escape_bits(reader_.batch().data(), escape_bits_.bytes().data());
  const auto put_timestamp = [&](Output to) {
    to.PutPadded(key_text + timestamp_key.offset, timestamp_key.size);
    to.Put('"');
    to.PutTimestamp(timestamps_, entry.time);
    to.Put('"');
    return to;
  };

  SortFields(entry, keys);
  Output start = out;
  uint32_t previous_rank = 0;
  const uint32_t timestamp_rank = timestamp == TimestampField::kAdded ? timestamp_key.rank : 0;
  for (const Field& field : entry.fields()) {
    const FieldNames::Key key = keys[field.id];
    if (key.rank > timestamp_rank && previous_rank < timestamp_rank) out = put_timestamp(out);
    previous_rank = key.rank;
    if (!out.Fits(key.size)) return false;
    out.PutPadded(key_text + key.offset, key.size);
    if (!PutValue(field, escape_bits, out)) return false;
  }
  if (previous_rank < timestamp_rank) out = put_timestamp(out);
  if (entry.field_count == 0 && timestamp == TimestampField::kLeftOut) out.Put(',');
  start.Overwrite('{');  // where the first key's comma is
  out.Put('}');
  return true;
}

template <typename Output>
[[gnu::always_inline]] inline bool Printer::PrintText(const Entry& entry, Output& out) {
  out.PutTimestamp(timestamps_, entry.time);
  for (const Field& field : entry.fields()) {
    DisplayBuffer room;
    const absl::string_view value = DisplayForm(field, room);
    const std::string& name = names_.name(field.id);
    if (!out.Fits(name.size() + value.size() + 2)) return false;
    out.Put(' ');
    out.Put(name);
    out.Put('=');
    out.Put(value);
  }
  return true;
}

template <typename Output>
bool Printer::PrintBatch(Output& result) {
  Output out = result;
  for (Entry entry; reader_.Next(entry);) {
    if (only_) {
      if (!only_->Holds(entry.time)) continue;
      MarkEscapesOf(entry);
    }
    const Output before = out;
    const bool printed = style_ == Style::kJson ? PrintJson(entry, TimestampField::kAdded, out)
                                                : PrintText(entry, out);
    if (!printed || !out.Fits(1)) {
      reader_.Unread();
      result = before;
      return false;
    }
    out.Put('\n');
  }
  result = out;
  return true;
}

StatusOr<bool> Printer::NextBatch() {
  ASSIGN_OR_RETURN(const bool more, reader_.NextBatch());
  if (more && style_ == Style::kJson) {
    const MutableBytes escape_bits = escape_bits_.Reset(reader_.batch().size() / 8 + 8);
    // Where only some entries are printed, those are marked one by one.
    if (!only_) MarkJsonEscapes(reader_.batch(), escape_bits);
  }
  return more;
}

void Printer::MarkEscapesOf(const Entry& entry) {
  constexpr size_t kVector = 64;
  if (style_ != Style::kJson || entry.field_count == 0) return;
  const ByteSpan batch = reader_.batch();
  const Field& last = entry.fields().back();
  const size_t begin =
      static_cast<size_t>(entry.fields()[0].value - batch.data()) / kVector * kVector;
  const size_t end = static_cast<size_t>(last.value - batch.data()) + last.size;
  const size_t size =
      std::min((end - begin + kVector - 1) / kVector * kVector, batch.size() - begin);
  MarkJsonEscapes(batch.subspan(begin, size), escape_bits_.bytes().subspan(begin / 8));
}

uint64_t Printer::Count() {
  SizeCounter counter;
  PrintBatch(counter);
  return counter.size();
}

Printer::Progress Printer::Print(MutableBytes out) {
  Writer writer(out);
  const bool finished = PrintBatch(writer);
  return {out.size() - static_cast<size_t>(writer.room()), finished};
}

std::optional<size_t> Printer::PrintOne(Entry& entry, TimestampField timestamp, MutableBytes out) {
  MarkEscapesOf(entry);
  Writer writer(out);
  if (!PrintJson(entry, timestamp, writer) || !writer.Fits(0)) return std::nullopt;
  return out.size() - static_cast<size_t>(writer.room());
}

}  // namespace framefs::hplog
