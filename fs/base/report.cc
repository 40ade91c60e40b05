#include "fs/base/report.h"

#include <syslog.h>
#include <unistd.h>

#include <atomic>

#include "cache/base/posix.h"
#include "formats/core/text.h"

namespace framefs {
namespace {

std::atomic<bool> to_syslog = false;

}  // namespace

void Report(absl::string_view message) {
  const std::string line = Printable(message);
  if (to_syslog) {
    syslog(LOG_WARNING, "%s", line.c_str());
  } else {
    WriteAll(STDERR_FILENO, AsBytes(absl::StrCat("framefs: ", line, "\n"))).IgnoreError();
  }
}

void ReportToSyslog() {
  openlog("framefs", LOG_PID, LOG_DAEMON);
  to_syslog = true;
}

}  // namespace framefs
