// A document that an application keeps as a folder of files. Joined, they are one container.
#pragma once

#include <string>
#include <vector>

#include "formats/core/format.h"

namespace framefs {

// Stateless, and so thread-safe.
class StoreFormat {
 public:
  // The names of the files in a subfolder; "" is the folder itself. None if there is no such
  // folder.
  using Lister = absl::FunctionRef<StatusOr<std::vector<std::string>>(absl::string_view)>;

  virtual ~StoreFormat() = default;

  // Of the joined parts.
  virtual const Format& format() const = 0;

  // The parts' paths below the folder, in the order to join them. None if it is no store. If all of
  // them can still be opened, they hold all that the document had when the call began.
  virtual StatusOr<std::vector<std::string>> FindParts(absl::string_view folder_name,
                                                       Lister list) const = 0;
  // False for a part that ends too early, as one does while it is being written.
  virtual StatusOr<bool> IsWhole(const ByteSource& part) const = 0;
};

}  // namespace framefs
