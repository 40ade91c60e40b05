#include "formats/tar/headers.h"

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "formats/core/numbered_items.h"

namespace framefs::tar {
namespace {

constexpr uint64_t kLargestSize = uint64_t{1} << 62;

struct HeaderField {
  size_t offset;
  size_t size;

  absl::string_view In(absl::string_view block) const { return block.substr(offset, size); }
};
constexpr HeaderField kNameField{0, 100};
constexpr HeaderField kModeField{100, 8};
constexpr HeaderField kOwnerField{108, 8};
constexpr HeaderField kGroupField{116, 8};
constexpr HeaderField kSizeField{124, 12};
constexpr HeaderField kTimeField{136, 12};
constexpr HeaderField kChecksumField{148, 8};
constexpr HeaderField kTypeField{156, 1};
constexpr HeaderField kLinkField{157, 100};
constexpr HeaderField kMagicField{257, 8};
constexpr HeaderField kPrefixField{345, 155};

// Where the header of a sparse member has its first parts, whether more follow, and its size.
struct SparseFields {
  HeaderField parts;
  size_t continues_at;
  HeaderField size;
};
constexpr SparseFields kGnuSparse{.parts = {386, 96}, .continues_at = 482, .size = {483, 12}};
constexpr SparseFields kStarSparse{.parts = {356, 96}, .continues_at = 355, .size = {452, 12}};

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

uint32_t AsId(std::optional<uint64_t> number) {
  return static_cast<uint32_t>(
      std::min<uint64_t>(number.value_or(kUnknownSize), MemberRights::kNoId));
}

bool HasMagic(absl::string_view block, absl::string_view magic) {
  return absl::StartsWith(kMagicField.In(block), magic);
}

bool IsUstar(absl::string_view block) { return HasMagic(block, {"ustar\0", 6}); }

// star keeps two times at the end of ustar's prefix, each as digits and a space.
bool IsStar(absl::string_view block) {
  const auto is_time = [&](size_t at) {
    return block[at] >= '0' && block[at] <= '7' && block[at + 11] == ' ';
  };
  return IsUstar(block) && is_time(476) && is_time(488);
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
    const bool is_in_checksum =
        i >= kChecksumField.offset && i < kChecksumField.offset + kChecksumField.size;
    const uint8_t byte = is_in_checksum ? ' ' : block[i];
    sum += byte;
    signed_sum += byte < 0x80 ? byte : byte - 0x100;
  }
  const std::optional<int64_t> stated = NumberIn(kChecksumField.In(AsText(block)));
  return (stated == sum || stated == signed_sum) && SizeIn(kSizeField.In(AsText(block)));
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

std::optional<uint64_t> HeaderParser::end_of_members() const {
  if (done_) return offset_ - kBlockSize;
  if (stage_ != Stage::kHeader || has_extension_ || !IsAllZeros(gathered_)) return std::nullopt;
  return offset_;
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
    const bool is_end = IsAllZeros(block);
    done_ = !has_seen_header_ || (is_end && !lost_);
    if (done_) return OkStatus();
    // As tar does, it goes on at the next block that is a header.
    damage_.Update(Damage("the tar header at byte ", offset_ - kBlockSize, " is damaged"));
    lost_ = true;
    long_names_.clear();
    local_.clear();
    map_numbers_.clear();
    return OkStatus();
  }
  has_seen_header_ = true;
  lost_ = false;
  const char type = block[kTypeField.offset];
  const uint64_t size = SizeIn(kSizeField.In(block)).value_or(0);
  // These types describe later members: pax headers, and the long names and links of GNU tar.
  if (!absl::StrContains("xXgLK", type) || type == '\0') return TakeMember(block, type, size);
  has_extension_ = has_extension_ || type != 'g';
  // Of several pax headers for one member only the last counts, as in GNU tar and bsdtar.
  if (type == 'x' || type == 'X') {
    local_.clear();
    map_numbers_.clear();
  }
  if (const Status within = kExtendedHeaderLimit.Check(size); !within.ok()) {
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
    long_names_[extension_type_ == 'L' ? "path" : "linkpath"] = std::string(TextIn(payload));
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
    if (extension_type_ == 'g') {
      if (key == "mtime" || key == "uid" || key == "gid")
        global_[key] = std::string(value.substr(0, 64));
    } else if (key == "GNU.sparse.offset" || key == "GNU.sparse.numbytes" ||
               key == "GNU.sparse.map") {
      for (const absl::string_view digits : absl::StrSplit(value, ',')) AddMapNumber(digits);
    } else if (absl::StrContains(
                   " path linkpath size mtime uid gid GNU.sparse.name GNU.sparse.size "
                   "GNU.sparse.realsize GNU.sparse.major SCHILY.realsize ",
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
    if (absl::EndsWith(key, "size") && !ParseNumber(value)) {
      entry_.refusal.Update(Damage("its extended header has a size that is no number"));
      continue;
    }
    if (key == "GNU.sparse.name" || (key == "path" && !records.contains("GNU.sparse.name"))) {
      entry_.path = value;
    } else if (key == "linkpath") {
      entry_.link = value;
    } else if (key == "mtime") {
      ParseTime(value, entry_);
    } else if (key == "uid") {
      entry_.rights.owner = AsId(ParseNumber(value));
    } else if (key == "gid") {
      entry_.rights.group = AsId(ParseNumber(value));
    } else if (key == "size") {
      stored_size = number;
    } else if (key == "GNU.sparse.size" || key == "GNU.sparse.realsize") {
      sparse_ = true;
      entry_.size = number;
    } else if (key == "SCHILY.realsize") {
      entry_.size = number;  // only star's sparse members keep it
    } else if (key == "GNU.sparse.major" && number == 1) {
      stage_ = Stage::kSparseMap;
    } else if (key == "GNU.sparse.major" && value != "0") {
      entry_.refusal.Update(Unsupported("it is sparse, in an unknown version of GNU's layout"));
    }
  }
}

Status HeaderParser::TakeMember(absl::string_view block, char type, uint64_t size) {
  entry_.path = std::string(TextIn(kNameField.In(block)));
  // GNU's own format keeps other things where ustar has its prefix.
  if (const absl::string_view prefix = TextIn(kPrefixField.In(block));
      IsUstar(block) && !prefix.empty()) {
    entry_.path = absl::StrCat(prefix, "/", entry_.path);
  }
  entry_.link = std::string(TextIn(kLinkField.In(block)));
  entry_.rights = {
      .mode = static_cast<uint32_t>(NumberIn(kModeField.In(block)).value_or(0) & 07777),
      .owner = AsId(SizeIn(kOwnerField.In(block))),
      .group = AsId(SizeIn(kGroupField.In(block)))};
  entry_.seconds = NumberIn(kTimeField.In(block)).value_or(0);
  // A hard link has no data, whatever size its header states. Only a pax header can give it some.
  if (type == '1') size = 0;
  ApplyPax(global_, size);
  ApplyPax(std::exchange(long_names_, {}), size);
  ApplyPax(std::exchange(local_, {}), size);
  has_extension_ = false;

  // Before folders had a type of their own, a slash marked them. Their size is that on the disk.
  const bool has_type_of_file = type == '0' || type == '\0' || type == '7';
  const bool is_old_folder = has_type_of_file && absl::EndsWith(entry_.path, "/");
  // Symbolic links, devices, folders and FIFOs have no data.
  if (is_old_folder || (type >= '2' && type <= '6')) size = 0;
  entry_.is_hard_link = type == '1';
  if (type == '2') entry_.kind = ExtraKind::kLink;
  if (type == '5' || type == 'D' || is_old_folder) entry_.kind = ExtraKind::kFolder;
  // Devices, FIFOs, volume labels and old lists of renames are no members.
  left_out_ = type != '\0' && absl::StrContains("346VN", type);
  if (type == 'M') entry_.refusal = Unsupported("it continues another volume");
  data_end_ = offset_ + size;
  if (type == 'S') return TakeSparseHeader(block);
  if (!sparse_) entry_.size = size;
  return stage_ == Stage::kSparseMap && size >= kBlockSize ? OkStatus() : EndMember();
}

// GNU tar and star each keep the member's size, and the first parts, at places of their own.
Status HeaderParser::TakeSparseHeader(absl::string_view block) {
  sparse_ = true;
  size_counts_map_blocks_ = IsStar(block);
  if (IsStar(block)) {
    if (entry_.size == 0) entry_.size = SizeIn(kStarSparse.size.In(block)).value_or(0);
    // Only early versions put parts in the header, and only where the prefix is not in use.
    constexpr size_t kLastDigitOfFirstOffset = 10;
    const absl::string_view parts = kStarSparse.parts.In(block);
    if (block[kPrefixField.offset] != '\0' || parts[kLastDigitOfFirstOffset] == '\0')
      return TakeOldSparseMap("", /*continues=*/true);
    return TakeOldSparseMap(parts, block[kStarSparse.continues_at] != 0);
  }
  if (HasMagic(block, "ustar ")) {
    entry_.size = SizeIn(kGnuSparse.size.In(block)).value_or(0);
    return TakeOldSparseMap(kGnuSparse.parts.In(block), block[kGnuSparse.continues_at] != 0);
  }
  entry_.refusal = Unsupported("it is sparse, in a layout that is neither GNU's nor star's");
  return EndMember();
}

Status HeaderParser::TakeOldSparseMap(absl::string_view entries, bool continues) {
  for (; !entries.empty() && entries[0] != '\0'; entries.remove_prefix(12)) {
    AddMapNumber(absl::StrCat(SizeIn(entries.substr(0, 12)).value_or(kUnknownSize)));
  }
  if (!continues) return EndMember();
  stage_ = Stage::kOldSparseMap;
  if (!size_counts_map_blocks_) data_end_ += kBlockSize;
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
  const bool is_sparse = std::exchange(sparse_, false);
  if (!is_sparse) map_numbers_ = {0, entry.size};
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
  // Holes would stand where that data belongs.
  if (is_sparse && room > 0) entry.refusal.Update(Damage("its sparse map leaves out stored data"));
  map_numbers_.clear();
  map_text_.clear();
  stage_ = Stage::kHeader;
  offset_ = std::min(std::max(offset_, Padded(data_end_)), kLargestSize);
  return left_out_ ? OkStatus() : visit_(entry);
}

}  // namespace framefs::tar
