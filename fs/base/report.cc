#include "fs/base/report.h"

#include <syslog.h>
#include <unistd.h>

#include "cache/base/posix.h"
#include "formats/core/text.h"

namespace framefs {

void Report(absl::string_view message) {
  WriteAll(STDERR_FILENO, AsBytes(absl::StrCat("framefs: ", Printable(message), "\n")))
      .IgnoreError();
}

void DaemonLog::Report(absl::string_view message) const {
  if (uses_syslog_) {
    syslog(LOG_WARNING, "%s", Printable(message).c_str());
  } else {
    framefs::Report(message);
  }
}

void DaemonLog::SwitchToSyslog() {
  openlog("framefs", LOG_PID, LOG_DAEMON);
  uses_syslog_ = true;
}

}  // namespace framefs
