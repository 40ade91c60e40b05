#include "formats/hplog/log.h"

#include <algorithm>
#include <numeric>

#include "formats/hplog/values.h"

namespace framefs::hplog {
namespace {

std::shared_ptr<const FieldNames> NumberedNames() {
  static const auto kNames = [] {
    std::vector<std::string> names;
    names.reserve(1U << 16);
    for (uint32_t id = 0; id < 1U << 16; ++id) names.push_back(absl::StrCat("field_", id));
    return std::make_shared<const FieldNames>(std::move(names));
  }();
  return kNames;
}

// A byte of a name may take six as JSON.
Status CheckSizeAsJson(const std::vector<std::string>& names) {
  uint64_t size = 0;
  for (const std::string& name : names) {
    for (const uint8_t byte : AsBytes(name)) size += InJsonString(byte).size();
  }
  return kFieldNamesLimit.Check(size);
}

}  // namespace

FieldNames::FieldNames(std::vector<std::string> names) : names_(std::move(names)) {
  names_.emplace_back("timestamp");
  for (const std::string& name : names_) {
    const size_t offset = json_keys_.size();
    json_keys_ += ",\"";
    for (const uint8_t byte : AsBytes(name)) absl::StrAppend(&json_keys_, InJsonString(byte));
    json_keys_ += "\":";
    keys_.push_back(
        {static_cast<uint32_t>(offset), static_cast<uint32_t>(json_keys_.size() - offset), 0});
  }
  json_keys_.append(kBufferSlack, '\0');

  std::vector<uint32_t> sorted(names_.size());
  std::iota(sorted.begin(), sorted.end(), 0);
  std::ranges::sort(sorted, [&](uint32_t a, uint32_t b) { return names_[a] < names_[b]; });
  uint32_t rank = 0;
  for (size_t i = 0; i < sorted.size(); ++i) {
    if (i == 0 || names_[sorted[i]] != names_[sorted[i - 1]]) ++rank;
    keys_[sorted[i]].rank = rank;
  }
  names_.pop_back();
}

uint64_t FieldNames::memory() const {
  return 2 * json_keys_.size() + names_.size() * (sizeof(std::string) + sizeof(Key));
}

StatusOr<Log> Log::Open(ByteSourcePtr source, LayoutPtr layout) {
  ASSIGN_OR_RETURN(LogDetails details, LogDetails::Parse(*layout));
  // Every query and every minute of a log has a renderer, and all share one copy of its names.
  std::shared_ptr<const FieldNames> names =
      details.names ? layout->parsed_details.Find<FieldNames>() : NumberedNames();
  if (details.names && names == nullptr) {
    RETURN_IF_ERROR(CheckSizeAsJson(*details.names));
    names = std::make_shared<const FieldNames>(*std::move(details.names));
    layout->parsed_details.Share(names);
  }
  const bool ordered = std::ranges::is_sorted(layout->frames, {}, StartTimeOf);
  return Log{std::move(source),         std::move(layout), details.header_size, details.recovered,
             details.names.has_value(), ordered,           std::move(names)};
}

StatusOr<Log> Log::Open(Container& container) {
  ASSIGN_OR_RETURN(LayoutPtr layout, container.GetLayout());
  return Open(container.source(), std::move(layout));
}

TimeSpan Log::BoundsOf(size_t block) const {
  // The writer never makes an unordered log, so one of the times is damaged and none is trusted.
  if (!ordered) return {};
  const std::vector<Frame>& frames = layout->frames;
  return {StartTimeOf(frames[block]),
          block + 1 < frames.size() ? StartTimeOf(frames[block + 1]) : kLatestTime};
}

StatusOr<BlockHeader> Log::ReadHeader(size_t block) const {
  const Frame& frame = layout->frames[block];
  std::array<uint8_t, kLongBlockHeader> bytes{};
  RETURN_IF_ERROR(source->Read(frame.source_offset, MutableBytes(bytes).first(header_size)));
  const BlockHeader header = ParseBlockHeader(bytes, header_size);
  if (uint64_t{header_size} + header.packed_size != frame.source_size) {
    return Damage("its header gives the wrong size");
  }
  if (header.time_start != StartTimeOf(frame))
    return Damage("its header and the index differ on its time");
  return header;
}

}  // namespace framefs::hplog
