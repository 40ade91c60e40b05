#include "formats/core/byte_source.h"

#include <algorithm>

namespace framefs {

Status ByteSource::CheckRange(uint64_t offset, uint64_t size) const {
  if (offset <= this->size() && size <= this->size() - offset) return OkStatus();
  return Damage("the file is cut short: it ends at byte ", this->size(), ", but ", size,
                " bytes are needed at ", offset);
}

Status ByteSource::Read(uint64_t offset, MutableBytes out) const {
  RETURN_IF_ERROR(CheckRange(offset, out.size()));
  return out.empty() ? OkStatus() : ReadInRange(offset, out);
}

StatusOr<ByteSpan> ByteSource::Read(uint64_t offset, uint64_t size, Buffer& buffer) const {
  RETURN_IF_ERROR(CheckRange(offset, size));
  RETURN_IF_ERROR(Read(offset, buffer.Reset(size)));
  return ByteSpan(buffer.bytes());
}

StatusOr<std::string> ByteSource::ReadString(uint64_t offset, uint64_t size) const {
  RETURN_IF_ERROR(CheckRange(offset, size));
  std::string text(size, '\0');
  RETURN_IF_ERROR(Read(offset, AsMutableBytes(text)));
  return text;
}

Status ByteSource::ReadInSteps(uint64_t offset, uint64_t size, ByteSink sink) const {
  constexpr uint64_t kStep = 256 * kKiB;
  RETURN_IF_ERROR(CheckRange(offset, size));
  Buffer buffer;
  for (uint64_t done = 0; done < size; done += kStep) {
    ASSIGN_OR_RETURN(const ByteSpan step,
                     Read(offset + done, std::min(kStep, size - done), buffer));
    RETURN_IF_ERROR(sink(step));
  }
  return OkStatus();
}

Status StringSource::ReadInRange(uint64_t offset, MutableBytes out) const {
  std::memcpy(out.data(), bytes_.data() + offset, out.size());
  return OkStatus();
}

StatusOr<ByteSpan> HeaderReader::Peek(uint64_t offset, size_t size) {
  if (offset >= source_.size()) return ByteSpan();
  const uint64_t left = source_.size() - offset;
  size = std::min(size, left);
  const uint64_t held_end = held_offset_ + held_.size();
  if (offset < held_offset_ || offset + size > held_end) {
    // Headers that follow each other closely get reads that grow, up to a bound.
    const bool dense = !held_.empty() && offset >= held_offset_ && offset < held_end + kKiB;
    const uint64_t wanted = dense ? std::min(4 * held_.size(), 64 * kKiB) : kSmallRead;
    held_ = {};
    ASSIGN_OR_RETURN(held_, source_.Read(offset, std::clamp(wanted, size, left), buffer_));
    held_offset_ = offset;
    work_done_ += held_.size();
  }
  work_done_ += size;
  return held_.subspan(offset - held_offset_, size);
}

StatusOr<uint64_t> HeaderReader::SkipZeros(uint64_t offset, uint64_t most) {
  const uint64_t end = offset + std::min(most, source_.size() - offset);
  for (size_t step = 256; offset < end; step = std::min(4 * step, 64 * kKiB)) {
    ASSIGN_OR_RETURN(const ByteSpan bytes, Peek(offset, std::min(step, end - offset)));
    const size_t other = AsText(bytes).find_first_not_of('\0');
    if (other != absl::string_view::npos) return offset + other;
    offset = std::min(source_.NextData(offset + bytes.size()), end);
  }
  return end;
}

StatusOr<ByteReader> HeaderReader::Fields(uint64_t offset, size_t size) {
  RETURN_IF_ERROR(source_.CheckRange(offset, size));
  ASSIGN_OR_RETURN(const ByteSpan bytes, Peek(offset, size));
  return ByteReader(bytes);
}

}  // namespace framefs
