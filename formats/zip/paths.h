// Turns the names of members into paths.
#pragma once

#include <iconv.h>

#include <memory>
#include <string>
#include <type_traits>

#include "formats/zip/headers.h"

namespace framefs::zip {

// Whether iconv can convert from it. Thread-safe.
bool IsCodePage(const std::string& name);

// No CRC guards a name, but each is stored twice. This gives a message if the member's local header
// has another, and not just the same in another encoding or with another slash. Thread-safe.
StatusOr<std::optional<std::string>> DescribeWrongName(const ByteSource& file, const Entry& entry);

// Not thread-safe.
class PathDecoder {
 public:
  // `code_page` is that of the names that state no encoding, unless Unix wrote them.
  explicit PathDecoder(std::string code_page) : code_page_(std::move(code_page)) {}

  // The result is valid until the next call, and while the entry is. A name that the code page
  // cannot have keeps its bytes, so that its member still opens.
  StatusOr<absl::string_view> PathOf(const Entry& entry);

 private:
  friend bool IsCodePage(const std::string& name);
  using Converter = std::unique_ptr<std::remove_pointer_t<iconv_t>, int (*)(iconv_t)>;

  Status OpenConverter();
  StatusOr<absl::string_view> NameInUtf8(const Entry& entry);

  const std::string code_page_;
  Converter converter_{nullptr, iconv_close};
  std::string converted_;
  std::string path_;
};

}  // namespace framefs::zip
