#include "formats/blp/npy_header.h"

#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "formats/core/bytes.h"
#include "formats/core/limits.h"
#include "formats/core/text.h"

namespace framefs::blp {
namespace {

constexpr size_t kCommaSize = 2;  // with its space

std::string PythonString(const std::string& text) {
  const std::string escaped =
      absl::StrReplaceAll(text, {{"\\", "\\\\"}, {"\n", "\\n"}, {"\r", "\\r"}, {"\t", "\\t"}});
  if (absl::StrContains(text, '\'') && !absl::StrContains(text, '"')) return '"' + escaped + '"';
  return '\'' + absl::StrReplaceAll(escaped, {{"'", "\\'"}}) + '\'';
}

std::string PythonTuple(const std::vector<std::string>& items) {
  return absl::StrCat("(", absl::StrJoin(items, ", "), items.size() == 1 ? ",)" : ")");
}

// JSON turned a dtype's tuples into lists. Only a list of fields was a list before.
StatusOr<std::string> PythonLiteral(JsonValue value) {
  if (value.is_string()) return PythonString(std::string(std::string_view(value)));
  if (value.is_uint64()) return absl::StrCat(static_cast<uint64_t>(value));
  if (!value.is_array()) return NoSuchName();
  std::vector<std::string> items;
  bool all_fields = true;
  uint64_t size = 0;
  for (const JsonValue item : simdjson::dom::array(value)) {
    ASSIGN_OR_RETURN(items.emplace_back(), PythonLiteral(item));
    RETURN_IF_ERROR(kArrayHeaderLimit.Check(size += items.back().size() + kCommaSize));
    all_fields = all_fields && item.is_array();
  }
  if (all_fields && !items.empty()) return absl::StrCat("[", absl::StrJoin(items, ", "), "]");
  return PythonTuple(items);
}

StatusOr<std::string> DtypeText(JsonValue metadata) {
  const std::optional<std::string> text = StringMember(metadata, "dtype");
  if (text && (absl::StartsWith(*text, "'") || absl::StartsWith(*text, "["))) return *text;
  JsonValue dtype;
  if (metadata["dtype"].get(dtype) != simdjson::SUCCESS) return NoSuchName();
  return PythonLiteral(dtype);
}

std::optional<std::string> ToLatin1(absl::string_view utf8) {
  std::string latin1;
  while (!utf8.empty()) {
    const char32_t code = TakeCodePoint(utf8);
    if (code > 0xff) return std::nullopt;
    latin1 += static_cast<char>(code);
  }
  return latin1;
}

template <typename Length>
std::string Wrap(char version, std::string text) {
  constexpr size_t kAlignment = 64;
  std::string header = {'\x93', 'N', 'U', 'M', 'P', 'Y', version, '\0'};
  text.append(kAlignment - (header.size() + sizeof(Length) + text.size() + 1) % kAlignment, ' ');
  text += '\n';
  AppendLe(header, static_cast<Length>(text.size()));
  return header + text;
}

}  // namespace

StatusOr<std::string> NpyHeader(JsonValue metadata) {
  simdjson::dom::array dimensions;
  if (StringMember(metadata, "container") != "numpy" ||
      metadata["shape"].get(dimensions) != simdjson::SUCCESS) {
    return NoSuchName();
  }
  std::vector<std::string> shape;
  for (const JsonValue dimension : dimensions) {
    if (!dimension.is_uint64()) return NoSuchName();
    shape.push_back(absl::StrCat(static_cast<uint64_t>(dimension)));
    RETURN_IF_ERROR(kArrayHeaderLimit.Check(shape.size() * kCommaSize));
  }
  ASSIGN_OR_RETURN(const std::string dtype, DtypeText(metadata));
  const bool fortran = StringMember(metadata, "order") == "F";
  std::string text =
      absl::StrCat("{'descr': ", dtype, ", 'fortran_order': ", fortran ? "True" : "False",
                   ", 'shape': ", PythonTuple(shape), ", }");
  // It stays in memory for as long as array.npy is open.
  RETURN_IF_ERROR(kArrayHeaderLimit.Check(text.size()));
  // numpy leaves room for the slowest dimension to grow.
  constexpr size_t kGrowthDigits = 21;
  if (!shape.empty()) text.append(kGrowthDigits - (fortran ? shape.back() : shape[0]).size(), ' ');

  const std::optional<std::string> latin1 = ToLatin1(text);
  if (!latin1) return Wrap<uint32_t>(3, text);
  std::string header = Wrap<uint16_t>(1, *latin1);
  return header.size() <= 10 + UINT16_MAX ? header : Wrap<uint32_t>(2, *latin1);
}

}  // namespace framefs::blp
