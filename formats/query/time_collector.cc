#include "formats/query/time_collector.h"

#include "formats/core/buffer.h"
#include "formats/core/limits.h"
#include "formats/query/line_time.h"

namespace framefs::query {

TimeCollector::TimeCollector()
    : reader_({}, {}, std::vector<std::string>(kTimeKeys.begin(), kTimeKeys.end())) {}

void TimeCollector::Add(ByteSpan bytes) {
  for (absl::string_view rest = AsText(bytes); !rest.empty();) {
    const size_t newline = rest.find('\n');
    if (line_.size() <= kLineLimit.most) absl::StrAppend(&line_, rest.substr(0, newline));
    if (newline == absl::string_view::npos) return;
    EndLine();
    rest.remove_prefix(newline + 1);
  }
}

TimesSeen TimeCollector::Finish() {
  EndLine();
  return times_;
}

void TimeCollector::EndLine() {
  const auto add_time = [&](absl::string_view, absl::string_view) {
    if (const std::optional<int64_t> time = reader_.time()) times_.Add(*time);
    return OkStatus();
  };
  const size_t size = line_.size();
  line_.append(kBufferSlack, '\0');
  if (size <= kLineLimit.most)
    reader_.Read(absl::string_view(line_).substr(0, size), add_time).IgnoreError();
  line_.clear();
}

}  // namespace framefs::query
