#include "formats/tar/headers.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "formats/core/numbered_items.h"

namespace framefs::tar {
namespace {

constexpr uint64_t kLargestSize = uint64_t{1} << 62;
constexpr Limit kExtensionLimit{"the size of an extended header", 8 * kMiB};

uint64_t Padded(uint64_t size) { return (size + kBlockSize - 1) / kBlockSize * kBlockSize; }

absl::string_view TextIn(absl::string_view field) { return field.substr(0, field.find('\0')); }

// Octal, or GNU's base 256.
std::optional<int64_t> NumberIn(absl::string_view field) {
  const ByteSpan bytes = AsBytes(field);
  int64_t value = 0;
  if (bytes[0] >= 0x80) {
    value = (bytes[0] & 0x3f) - (bytes[0] & 0x40);
    for (const uint8_t byte : bytes.subspan(1)) {
      if (__builtin_mul_overflow(value, 256, &value)) return std::nullopt;
      value += byte;
    }
    return value;
  }
  for (const char digit : absl::StripAsciiWhitespace(TextIn(field))) {
    if (digit < '0' || digit > '7') return std::nullopt;
    value = 8 * value + (digit - '0');
  }
  return value;
}

std::optional<uint64_t> SizeIn(absl::string_view field) {
  const auto size = static_cast<uint64_t>(NumberIn(field).value_or(-1));
  return size <= kLargestSize ? std::optional(size) : std::nullopt;
}

void ParseTime(absl::string_view text, Entry& entry) {
  constexpr int64_t kSecond = 1'000'000'000;
  const std::pair<absl::string_view, std::string> parts = absl::StrSplit(text, '.');
  int64_t seconds = 0;
  if (!absl::SimpleAtoi(parts.first, &seconds) || seconds == INT64_MIN) return;
  entry.seconds = seconds;
  entry.nanoseconds =
      static_cast<int64_t>(ParseNumber((parts.second + "000000000").substr(0, 9)).value_or(0));
  if (absl::StartsWith(text, "-") && entry.nanoseconds > 0) {
    --entry.seconds;
    entry.nanoseconds = kSecond - entry.nanoseconds;
  }
}

}  // namespace

bool IsHeader(ByteSpan block) {
  if (block.size() < kBlockSize) return false;
  // Some old writers summed signed bytes.
  int64_t sum = 0;
  int64_t signed_sum = 0;
  for (size_t i = 0; i < kBlockSize; ++i) {
    const uint8_t byte = i >= 148 && i < 156 ? ' ' : block[i];
    sum += byte;
    signed_sum += byte < 0x80 ? byte : byte - 0x100;
  }
  const std::optional<int64_t> stated = NumberIn(AsText(block).substr(148, 8));
  return (stated == sum || stated == signed_sum) && SizeIn(AsText(block).substr(124, 12));
}

Status HeaderParser::Feed(uint64_t offset, ByteSpan bytes) {
  while (wanted() >= offset && wanted() - offset < bytes.size()) {
    absl::StrAppend(&gathered_,
                    AsText(bytes).substr(wanted() - offset, needed_ - gathered_.size()));
    if (gathered_.size() < needed_) break;
    offset_ += Padded(std::exchange(needed_, kBlockSize));
    RETURN_IF_ERROR(Take(gathered_));
    gathered_.clear();
  }
  return OkStatus();
}

Status HeaderParser::Take(absl::string_view bytes) {
  switch (std::exchange(stage_, Stage::kHeader)) {
    case Stage::kHeader:
      return TakeHeader(bytes);
    case Stage::kExtension:
      TakeExtension(bytes);
      return OkStatus();
    case Stage::kOldSparseMap:
      return TakeOldSparseMap(bytes.substr(0, 504), bytes[504] != 0);
    case Stage::kSparseMap:
      return TakeSparseMap(bytes);
  }
  return OkStatus();
}

Status HeaderParser::TakeHeader(absl::string_view block) {
  if (!IsHeader(AsBytes(block))) {
    const bool is_end = block.find_first_not_of('\0') == absl::string_view::npos;
    done_ = !has_seen_header_ || (is_end && !lost_);
    if (done_) return OkStatus();
    // As tar does, it goes on at the next block that is a header.
    damage_.Update(Damage("the tar header at byte ", offset_ - kBlockSize, " is damaged"));
    lost_ = true;
    local_.clear();
    return OkStatus();
  }
  has_seen_header_ = true;
  lost_ = false;
  const char type = block[156];
  const uint64_t size = SizeIn(block.substr(124, 12)).value_or(0);
  if (!absl::StrContains("xXgLK", type) || type == '\0') return TakeMember(block, type, size);
  if (const Status within = kExtensionLimit.Check(size); !within.ok()) {
    entry_.refusal = within;
    offset_ += Padded(size);
  } else if (size > 0) {
    extension_type_ = type;
    stage_ = Stage::kExtension;
    needed_ = size;
  }
  return OkStatus();
}

void HeaderParser::TakeExtension(absl::string_view payload) {
  if (extension_type_ == 'L' || extension_type_ == 'K') {
    local_[extension_type_ == 'L' ? "path" : "linkpath"] = std::string(TextIn(payload));
    return;
  }
  // Each record is "LENGTH KEY=VALUE\n".
  while (!payload.empty() && payload[0] != '\0') {
    const size_t space = payload.find(' ');
    const uint64_t length = ParseNumber(payload.substr(0, space)).value_or(0);
    if (space == absl::string_view::npos || length < space + 2 || length > payload.size()) {
      entry_.refusal = Damage("its extended header is damaged");
      return;
    }
    const std::pair<std::string, absl::string_view> record =
        absl::StrSplit(payload.substr(space + 1, length - space - 2), absl::MaxSplits('=', 1));
    payload.remove_prefix(length);
    const auto& [key, value] = record;
    if (key == "GNU.sparse.offset" || key == "GNU.sparse.numbytes" || key == "GNU.sparse.map") {
      for (const absl::string_view digits : absl::StrSplit(value, ',')) AddMapNumber(digits);
    } else if (extension_type_ == 'g') {
      if (key == "mtime") global_[key] = std::string(value.substr(0, 64));
    } else if (absl::StrContains(" path linkpath size mtime GNU.sparse.name GNU.sparse.size "
                                 "GNU.sparse.realsize GNU.sparse.major ",
                                 " " + key + " ")) {
      local_[key] = std::string(TextIn(value));
    }
  }
}

void HeaderParser::ApplyPax(const std::map<std::string, std::string>& records,
                            uint64_t& stored_size) {
  for (const auto& [key, value] : records) {
    const uint64_t number = std::min(ParseNumber(value).value_or(0), kLargestSize);
    if (value.empty()) continue;
    if (key == "GNU.sparse.name" || (key == "path" && !records.contains("GNU.sparse.name"))) {
      entry_.path = value;
    } else if (key == "linkpath") {
      entry_.link = value;
    } else if (key == "mtime") {
      ParseTime(value, entry_);
    } else if (key == "size") {
      stored_size = number;
    } else if (key == "GNU.sparse.size" || key == "GNU.sparse.realsize") {
      sparse_ = true;
      entry_.size = number;
    } else if (key == "GNU.sparse.major" && number == 1) {
      stage_ = Stage::kSparseMap;
    }
  }
}

Status HeaderParser::TakeMember(absl::string_view block, char type, uint64_t size) {
  entry_.path = std::string(TextIn(block.substr(0, 100)));
  // GNU's own format keeps other things where ustar has its prefix.
  if (const absl::string_view prefix = TextIn(block.substr(345, 155));
      block.substr(257, 6) == absl::string_view("ustar\0", 6) && !prefix.empty()) {
    entry_.path = absl::StrCat(prefix, "/", entry_.path);
  }
  entry_.link = std::string(TextIn(block.substr(157, 100)));
  entry_.executable = (NumberIn(block.substr(100, 8)).value_or(0) & 0111) != 0;
  entry_.seconds = NumberIn(block.substr(136, 12)).value_or(0);
  if (type == '1') size = 0;
  ApplyPax(global_, size);
  ApplyPax(std::exchange(local_, {}), size);
  if (type >= '2' && type <= '6') size = 0;

  entry_.is_hard_link = type == '1';
  if (type == '2') entry_.kind = ExtraKind::kLink;
  if (type == '5' || type == 'D' ||
      ((type == '0' || type == '\0') && absl::EndsWith(entry_.path, "/"))) {
    entry_.kind = ExtraKind::kFolder;
  }
  left_out_ = type != '\0' && absl::StrContains("346VN", type);
  if (type == 'M') entry_.refusal = Unsupported("it continues another volume");
  data_end_ = offset_ + size;
  if (type == 'S') {
    sparse_ = true;
    entry_.size = SizeIn(block.substr(483, 12)).value_or(0);
    return TakeOldSparseMap(block.substr(386, 96), block[482] != 0);
  }
  if (!sparse_) entry_.size = size;
  return stage_ == Stage::kSparseMap && size >= kBlockSize ? OkStatus() : EndMember();
}

Status HeaderParser::TakeOldSparseMap(absl::string_view entries, bool continues) {
  for (; !entries.empty() && entries[0] != '\0'; entries.remove_prefix(12)) {
    AddMapNumber(absl::StrCat(SizeIn(entries.substr(0, 12)).value_or(kUnknownSize)));
  }
  if (!continues) return EndMember();
  stage_ = Stage::kOldSparseMap;
  data_end_ += kBlockSize;
  return OkStatus();
}

// The data starts with a count and the parts, as lines of digits.
Status HeaderParser::TakeSparseMap(absl::string_view block) {
  for (const char letter : block) {
    if (letter != '\n') {
      if (map_text_.size() < 32) map_text_ += letter;
      continue;
    }
    AddMapNumber(std::exchange(map_text_, ""));
    if (!entry_.refusal.ok()) return EndMember();
    if (map_numbers_.size() == 2 * map_numbers_[0] + 1) {
      map_numbers_.erase(map_numbers_.begin());
      return EndMember();
    }
  }
  if (offset_ + kBlockSize <= data_end_) {
    stage_ = Stage::kSparseMap;
    return OkStatus();
  }
  AddMapNumber("");
  return EndMember();
}

void HeaderParser::AddMapNumber(absl::string_view digits) {
  const uint64_t number = ParseNumber(digits).value_or(kUnknownSize);
  if (number > kLargestSize) entry_.refusal.Update(Damage("its sparse map is damaged"));
  entry_.refusal.Update(kMemberPartLimit.Check(map_numbers_.size() / 2));
  if (entry_.refusal.ok()) map_numbers_.push_back(number);
}

Status HeaderParser::EndMember() {
  Entry entry = std::exchange(entry_, {});
  entry.data_offset = offset_;
  if (!std::exchange(sparse_, false)) map_numbers_ = {0, entry.size};
  uint64_t end = 0;
  uint64_t room = data_end_ - std::min(offset_, data_end_);
  for (size_t i = 0; i + 1 < map_numbers_.size() && entry.refusal.ok(); i += 2) {
    const Part part{map_numbers_[i], map_numbers_[i + 1]};
    if (part.size == 0) continue;
    if (part.offset < end || part.offset + part.size > entry.size || part.size > room) {
      entry.refusal = Damage("its sparse map is damaged");
    }
    end = part.offset + part.size;
    room -= part.size;
    entry.parts.push_back(part);
  }
  map_numbers_.clear();
  map_text_.clear();
  stage_ = Stage::kHeader;
  offset_ = std::min(std::max(offset_, Padded(data_end_)), kLargestSize);
  return left_out_ ? OkStatus() : visit_(entry);
}

}  // namespace framefs::tar
