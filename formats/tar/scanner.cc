#include "formats/tar/scanner.h"

#include "formats/archive/table_builder.h"
#include "formats/tar/headers.h"

namespace framefs::tar {
namespace {

class Scanner final : public MemberScanner {
 public:
  explicit Scanner(const SpillMaker& spills) : builder_(spills) {}

  // After the end marker, it looks for anything but zeros.
  uint64_t wanted() const override {
    if (!has_seen_end_marker()) return parser_.wanted();
    return may_go_on_ ? kUnknownSize : parser_.end_of_members().value_or(0) + zeros_at_end_;
  }

  Status Feed(uint64_t offset, ByteSpan bytes) override {
    constexpr uint64_t kMostZerosRead = 64 * kMiB;
    RETURN_IF_ERROR(parser_.Feed(offset, bytes));
    if (wanted() < offset || wanted() - offset >= bytes.size()) return OkStatus();
    const absl::string_view after_end = AsText(bytes).substr(wanted() - offset);
    zeros_at_end_ += after_end.size();
    may_go_on_ = !IsAllZeros(after_end) || zeros_at_end_ > kMostZerosRead;
    return OkStatus();
  }

  uint64_t table_size() const override { return builder_.size_at_most(); }
  bool has_seen_header() const override { return parser_.has_seen_header(); }

  StatusOr<ByteSourcePtr> Finish(uint64_t readable, const Status& why,
                                 DecoderLimits& limits) override {
    archive::ArchiveSummary summary{.damage = parser_.damage()};
    // Some writers leave out the end marker. As for tar, every member is then still whole.
    std::optional<uint64_t> end = parser_.end_of_members();
    if (!has_seen_end_marker() && (wanted() > readable || !why.ok())) end.reset();
    if (end) {
      AppendLe(summary.details, *end);
    } else {
      const std::string where = wanted() > readable ? absl::StrCat("in the member ", last_path_)
                                                    : absl::StrCat("after the member ", last_path_);
      summary.damage.Update(why.ok() ? Damage("the tar archive is cut short ", where)
                                     : ErrorAt(why, "the tar archive breaks off ", where));
    }
    const bool ends_as_usual = has_seen_end_marker() && !may_go_on_ && why.ok();
    summary.may_lack_members = summary.damage.ok() && !ends_as_usual;
    return builder_.Finish(std::move(summary), limits);
  }

 private:
  bool has_seen_end_marker() const { return parser_.wanted() == kUnknownSize; }

  Status Add(const Entry& entry) {
    last_path_ = entry.path.substr(0, kMemberNameLimit.most);
    if (!entry.refusal.ok()) return builder_.AddLeftOut(entry.path, entry.refusal);
    archive::Record record{.size = entry.size,
                           .seconds = entry.seconds,
                           .nanoseconds = static_cast<uint32_t>(entry.nanoseconds),
                           .rights = entry.rights,
                           .kind = entry.kind,
                           .is_hard_link = entry.is_hard_link};
    std::string details;
    AppendLe(details, entry.data_offset);
    for (const Part& part : entry.parts) {
      AppendLe(details, part);
      record.stored_size += part.size;
    }
    return builder_.Add(record, entry.path, entry.link, details);
  }

  archive::TableBuilder builder_;
  HeaderParser parser_{[this](const Entry& entry) { return Add(entry); }};
  std::string last_path_;
  uint64_t zeros_at_end_ = kBlockSize;  // from the start of the end marker
  bool may_go_on_ = false;              // as archives that were joined do
};

}  // namespace

std::unique_ptr<MemberScanner> MakeScanner(const SpillMaker& spills) {
  return std::make_unique<Scanner>(spills);
}

StatusOr<ByteSourcePtr> ScanMembers(Container& container, DecoderLimits& limits) {
  constexpr uint64_t kWorthAJump = 256 * kKiB;
  ASSIGN_OR_RETURN(const SlicedContent content, container.GetContent());
  Scanner scanner(container.spills());
  Status why = content.failure();
  uint64_t readable = content.readable_size();
  while (scanner.wanted() < readable) {
    uint64_t position = scanner.wanted();
    Status fed;
    const Status read = container.ReadWhileWanted(content, position, readable, [&](ByteSpan bytes) {
      fed = scanner.Feed(position, bytes);
      position += bytes.size();
      return fed.ok() && scanner.wanted() < position + kWorthAJump
                 ? Container::SinkAction::kContinue
                 : Container::SinkAction::kStop;
    });
    RETURN_IF_ERROR(fed);
    if (!IsPermanent(read)) RETURN_IF_ERROR(read);
    // Damage that lies before the next header costs only its own member.
    if (!read.ok() && scanner.wanted() == position) {
      why = read;
      readable = position;
    }
  }
  return scanner.Finish(readable, why, limits);
}

}  // namespace framefs::tar
