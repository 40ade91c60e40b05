#include "fs/base/report.h"

#include <syslog.h>
#include <unistd.h>

#include <atomic>

#include "cache/base/posix.h"
#include "formats/core/text.h"

namespace framefs {

namespace {

std::atomic<bool> reports_to_syslog = false;

}  // namespace

void Report(absl::string_view message) {
  if (reports_to_syslog) return syslog(LOG_WARNING, "%s", Printable(message).c_str());
  WriteAll(STDERR_FILENO, AsBytes(absl::StrCat("framefs: ", Printable(message), "\n")))
      .IgnoreError();
}

void ReportToSyslogFromNowOn() {
  openlog("framefs", LOG_PID, LOG_DAEMON);
  reports_to_syslog = true;
}

}  // namespace framefs
