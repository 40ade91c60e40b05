#include "formats/zip/paths.h"

#include <libdeflate.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "formats/core/limits.h"

namespace framefs::zip {
namespace {

// The field has the CRC of the plain name, since an older tool may have changed only that.
std::optional<absl::string_view> NameInUnicodeField(const Entry& entry) {
  constexpr uint16_t kUnicodePathField = 0x7075;
  ByteReader field(entry.ExtraField(kUnicodePathField));
  const bool is_of_this_name =
      field.Le<uint8_t>() == 1 &&
      field.Le<uint32_t>() == libdeflate_crc32(0, entry.name.data(), entry.name.size());
  if (!is_of_this_name || !field.ok()) return std::nullopt;
  // An empty field says that the plain name is UTF-8.
  return field.empty() ? entry.name : AsText(field.rest());
}

bool IsAscii(absl::string_view text) {
  return std::ranges::all_of(AsBytes(text), absl::ascii_isascii);
}

// Writers on Windows may give the two copies different code pages.
bool IsOtherName(const Entry& entry, absl::string_view local_name) {
  const bool has_one_encoding =
      (entry.has_utf8_name() || entry.is_from_unix()) && entry.name.size() == local_name.size();
  const bool can_compare = has_one_encoding || (IsAscii(entry.name) && IsAscii(local_name));
  const auto with_slash = [](char sign) { return sign == '\\' ? '/' : sign; };
  return can_compare && !std::ranges::equal(entry.name, local_name, {}, with_slash, with_slash);
}

}  // namespace

bool IsCodePage(const std::string& name) {
  return !name.empty() && PathDecoder(name).OpenConverter().ok();
}

StatusOr<std::optional<std::string>> DescribeWrongName(const ByteSource& file, const Entry& entry) {
  ASSIGN_OR_RETURN(const std::optional<LocalHeader> header,
                   ReadLocalHeader(file, entry.header_offset));
  if (!header || !IsOtherName(entry, header->name)) return std::nullopt;
  return absl::StrCat(entry.name.substr(0, kMemberPathLimit.most), ": its own header calls it ",
                      header->name.substr(0, kMemberPathLimit.most));
}

StatusOr<absl::string_view> PathDecoder::PathOf(const Entry& entry) {
  ASSIGN_OR_RETURN(const absl::string_view name, NameInUtf8(entry));
  if (entry.is_from_unix()) return name;
  path_.assign(name.data(), name.size());
  std::ranges::replace(path_, '\\', '/');
  return path_;
}

Status PathDecoder::OpenConverter() {
  iconv_t opened = iconv_open("UTF-8", code_page_.c_str());
  if (reinterpret_cast<intptr_t>(opened) == -1)
    return Unsupported("iconv cannot convert the names of its members from ", code_page_);
  converter_.reset(opened);
  return OkStatus();
}

StatusOr<absl::string_view> PathDecoder::NameInUtf8(const Entry& entry) {
  constexpr size_t kMostBytesPerByte = 4;
  if (entry.has_utf8_name()) return entry.name;
  if (const std::optional<absl::string_view> name = NameInUnicodeField(entry)) return *name;
  // Some code pages would turn a backslash or a tilde into another sign.
  if (entry.is_from_unix() || IsAscii(entry.name)) return entry.name;
  if (converter_ == nullptr) RETURN_IF_ERROR(OpenConverter());
  // The NUL at the end brings out a last letter that iconv holds back for an accent.
  std::string name = std::string(entry.name) + '\0';
  converted_.resize(kMostBytesPerByte * name.size());
  char* in = name.data();
  char* out = converted_.data();
  size_t in_left = name.size();
  size_t out_left = converted_.size();
  if (iconv(converter_.get(), &in, &in_left, &out, &out_left) != static_cast<size_t>(-1))
    return absl::string_view(converted_).substr(0, converted_.size() - out_left - 1);
  // It may have stopped in the middle of a letter.
  converter_.reset();
  return entry.name;
}

}  // namespace framefs::zip
