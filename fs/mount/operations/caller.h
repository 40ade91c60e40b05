// Who made a request, and what can come of it.
#pragma once

#include <functional>
#include <variant>

#include "cache/base/allowance.h"
#include "cache/source/access.h"

namespace framefs {

struct Caller {
  uid_t user = 0;
  // Null if the daemon's own rights decide. It reads /proc, so it is called only where needed.
  std::function<Credentials()> credentials;
  WorkAllowance allowance = WorkAllowance::Instant();  // unlimited in a job
  bool is_on_second_try = false;                       // it has just been told Stale
  bool executes = false;                               // it opens a file in order to run it
};

// The request must be made again, as a job.
struct NeedsJob {};
// The node is out of date: ESTALE, upon which the kernel looks the name up and tries once more.
struct Stale {};

template <typename T>
using Outcome = std::variant<T, Status, NeedsJob, Stale>;

}  // namespace framefs
