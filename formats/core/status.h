// The one way to report errors. A Status that is not OK is always a failure, never a
// signal. Its code says what the caller may conclude:
//
//   DataLoss           the file is damaged; this holds for as long as the file does not change
//   ResourceExhausted  the file is past a limit; this holds too
//   Unimplemented      the file uses something that framefs cannot read; this holds too
//   NotFound            no such name
//   InvalidArgument    a malformed name or option
//   Aborted            the source changed under the reader
//   Cancelled          framefs is stopping, or the caller has gone
//   anything else       a temporary failure, which is never remembered
#pragma once

#include <new>
#include <stdexcept>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace framefs {

using absl::OkStatus;
using absl::Status;
using absl::StatusOr;

template <typename... Parts>
Status Damage(const Parts&... parts) {
  return absl::DataLossError(absl::StrCat(parts...));
}

template <typename... Parts>
Status Unsupported(const Parts&... parts) {
  return absl::UnimplementedError(absl::StrCat(parts...));
}

template <typename... Parts>
Status Malformed(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

inline Status NoSuchName() { return absl::NotFoundError("no such file or folder"); }
template <typename... Parts>
Status NoSuchName(const Parts&... reason) {
  return absl::NotFoundError(absl::StrCat("no such file or folder: ", reason...));
}
inline bool HasReason(const Status& not_found) {
  return absl::StartsWith(not_found.message(), NoSuchName("").message());
}

inline Status OutOfMemory() { return absl::UnavailableError("out of memory"); }

// Whether trying again on the same bytes would fail in the same way.
inline bool IsPermanent(const Status& status) {
  return absl::IsDataLoss(status) || absl::IsResourceExhausted(status) ||
         absl::IsUnimplemented(status);
}

// A permanent failure that is not the file's fault. Other options may cure it, so it is never
// saved.
inline bool IsLimitation(const Status& status) {
  return IsPermanent(status) && !absl::IsDataLoss(status);
}

inline const Status& StatusOf(const Status& status) { return status; }
template <typename T>
const Status& StatusOf(const StatusOr<T>& result) {
  return result.status();
}

// Puts "where: " before a failure's message.
template <typename... Parts>
Status ErrorAt(const Status& status, const Parts&... where) {
  if (status.ok()) return status;
  return {status.code(), absl::StrCat(where..., ": ", status.message())};
}

// A library will not do what it is asked, in a place that returns no Status.
class LibraryRefusal : public std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Runs `work`, which returns a Status or StatusOr, and reports what it may throw as its result.
template <typename Work>
auto CatchingExceptions(Work&& work) -> decltype(work()) {
  try {
    return std::forward<Work>(work)();
  } catch (const std::bad_alloc&) {
    return OutOfMemory();
  } catch (const LibraryRefusal& refusal) {
    return Unsupported(refusal.what());
  }
}

}  // namespace framefs

#define RETURN_IF_ERROR(expression)                                         \
  do {                                                                      \
    if (absl::Status failure = (expression); !failure.ok()) return failure; \
  } while (false)

#define FRAMEFS_JOIN_TOKENS(a, b) a##b
#define FRAMEFS_JOIN(a, b) FRAMEFS_JOIN_TOKENS(a, b)
// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define FRAMEFS_ASSIGN_OR_RETURN(result, target, expression) \
  auto result = (expression);                                \
  if (!result.ok()) return result.status();                  \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)
#define ASSIGN_OR_RETURN(target, expression) \
  FRAMEFS_ASSIGN_OR_RETURN(FRAMEFS_JOIN(result_, __LINE__), target, expression)
