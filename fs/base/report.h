// How the program speaks to its user. Thread-safe.
#pragma once

#include "absl/strings/string_view.h"

namespace framefs {

enum class ExitCode { kSuccess = 0, kFailure = 1, kWrongCall = 2 };

// One escaped line on standard error or, once a daemon has left its terminal, in syslog.
void Report(absl::string_view message);
void ReportToSyslogFromNowOn();

}  // namespace framefs
