#include "formats/automerge/json_streams.h"

#include <array>
#include <deque>

#include "absl/strings/escaping.h"
#include "absl/time/time.h"
#include "formats/core/json_writer.h"

namespace framefs::automerge {
namespace {

void WriteTimestamp(int64_t milliseconds, JsonWriter& json) {
  constexpr int64_t kStartOfYear0 = -62'167'219'200'000;
  constexpr int64_t kStartOfYear10000 = 253'402'300'800'000;
  if (milliseconds < kStartOfYear0 || milliseconds >= kStartOfYear10000) {
    json.Number(milliseconds);
  } else {
    json.String(absl::FormatTime("%E4Y-%m-%dT%H:%M:%E3SZ", absl::FromUnixMillis(milliseconds),
                                 absl::UTCTimeZone()));
  }
}

// Writes JSON in batches. A long string is left out of its batch, and escaped bit by bit when its
// turn comes.
class BatchWriter : public JsonWriter {
 public:
  void Text(absl::string_view text) { Defer(String(IfShort(text)), text, "\""); }
  void TextPart(absl::string_view text) { Defer(StringPart(IfShort(text)), text, ""); }
  void Name(absl::string_view text) { Defer(Key(IfShort(text)), text, "\":"); }
  void Base64(absl::string_view bytes) {
    Defer(String(absl::Base64Escape(IfShort(bytes))), bytes, "\"", /*as_base64=*/true);
  }

  bool is_full() const { return text().size() >= kBatch || !deferred_.empty(); }

  // The next bytes of the batch. Empty once all have been taken, which starts a new one.
  absl::string_view Take() {
    const size_t end = deferred_.empty() ? text().size() : deferred_.front().place;
    if (taken_ < end) {
      const size_t begin = std::exchange(taken_, end);
      return absl::string_view(text()).substr(begin, end - begin);
    }
    if (!deferred_.empty()) return TakeDeferred();
    ClearText();
    taken_ = 0;
    return "";
  }

 private:
  static constexpr size_t kBatch = 48 * kKiB;  // Base64 works in threes

  struct DeferredText {
    size_t place;
    absl::string_view rest;
    bool as_base64;
  };

  static absl::string_view IfShort(absl::string_view text) {
    return text.size() <= kBatch ? text : "";
  }

  // `closing` is what has been written after the string's place.
  void Defer(const JsonWriter& written, absl::string_view text, absl::string_view closing,
             bool as_base64 = false) {
    if (text.size() > kBatch)
      deferred_.push_back({written.text().size() - closing.size(), text, as_base64});
  }

  absl::string_view TakeDeferred() {
    auto& [place, rest, as_base64] = deferred_.front();
    size_t size = std::min(rest.size(), kBatch);
    // A character has up to three bytes after its first.
    while (!as_base64 && size < std::min(rest.size(), kBatch + 3) && (rest[size] & 0xc0) == 0x80)
      ++size;
    part_.ClearText();
    if (as_base64) {
      part_.StringPart(absl::Base64Escape(rest.substr(0, size)));
    } else {
      part_.StringPart(rest.substr(0, size));
    }
    rest.remove_prefix(size);
    if (rest.empty()) deferred_.pop_front();
    return part_.text();
  }

  std::deque<DeferredText> deferred_;
  size_t taken_ = 0;
  JsonWriter part_;
};

void WriteScalar(const Op& op, uint64_t added, BatchWriter& json) {
  ByteReader reader(op.value());
  switch (op.type) {
    case ValueType::kFalse:
    case ValueType::kTrue:
      json.Bool(op.type == ValueType::kTrue);
      break;
    case ValueType::kUnsigned:
      json.Number(reader.Varint());
      break;
    case ValueType::kSigned:
    case ValueType::kCounter:
      json.Number(static_cast<int64_t>(static_cast<uint64_t>(reader.SignedVarint()) + added));
      break;
    case ValueType::kFloat:
      json.Double(reader.Le<double>());
      break;
    case ValueType::kString:
      json.Text(op.value());
      break;
    case ValueType::kBytes:
      json.Base64(op.value());
      break;
    case ValueType::kTimestamp:
      WriteTimestamp(reader.SignedVarint(), json);
      break;
    default:
      json.Null();
  }
}

void BeginObjectOfKind(Action kind, JsonWriter& json) {
  if (IsMap(kind)) {
    json.BeginObject();
  } else if (kind == Action::kMakeList) {
    json.BeginArray();
  } else {
    json.BeginString();
  }
}

void EndObjectOfKind(Action kind, JsonWriter& json) {
  if (IsMap(kind)) {
    json.EndObject();
  } else if (kind == Action::kMakeList) {
    json.EndArray();
  } else {
    json.EndString();
  }
}

class JsonStream : public FrameStream {
 public:
  JsonStream(Document document, DecoderLimits& limits)
      : document_(std::move(document)), limits_(limits) {}

  StatusOr<ByteSpan> Next() final {
    absl::string_view bytes = json_.Take();
    if (bytes.empty()) {
      while (!json_.is_full() && !done()) RETURN_IF_ERROR(Step(json_));
      bytes = json_.Take();
    }
    RETURN_IF_ERROR(kDocumentTextLimit.Check(total_ += bytes.size()));
    RETURN_IF_ERROR(limits_.Advance(bytes.size()));
    return AsBytes(bytes);
  }

 protected:
  const Document& document() const { return document_; }
  const std::vector<Op>& ops() const { return document_.history().ops; }

 private:
  virtual bool done() const = 0;
  virtual Status Step(BatchWriter& json) = 0;

  const Document document_;
  DecoderLimits& limits_;
  BatchWriter json_;
  uint64_t total_ = 0;
};

class ValueStream final : public JsonStream {
 public:
  using JsonStream::JsonStream;

 private:
  struct OpenObject {
    Action kind;
    Document::Index slot;
  };

  bool done() const override { return started_ && open_.empty(); }

  Status Step(BatchWriter& json) override {
    if (!std::exchange(started_, true)) return Enter(document().root(), json);
    const auto [kind, slot] = open_.back();
    if (slot == Document::kNone) {
      EndObjectOfKind(kind, json);
      open_.pop_back();
      if (open_.empty()) json.EndLine();
      return OkStatus();
    }
    open_.back().slot = document().NextSlot(slot);
    const Document::Index value = document().ValueOf(slot);
    if (value == Document::kNone) return OkStatus();
    const Op& op = ops()[value];
    if (kind == Action::kMakeText) {
      constexpr char kObjectReplacement[] = "\xef\xbf\xbc";
      const bool is_string = op.action == Action::kSet && op.type == ValueType::kString;
      json.TextPart(is_string ? op.value() : kObjectReplacement);
      return OkStatus();
    }
    if (IsMap(kind)) json.Name(op.key());
    if (MakesObject(op.action)) return Enter(value, json);
    WriteScalar(op, document().AddedTo(value), json);
    return OkStatus();
  }

  Status Enter(Document::Index object, JsonWriter& json) {
    const Action kind = document().KindOf(object);
    BeginObjectOfKind(kind, json);
    open_.push_back({kind, document().FirstSlot(object)});
    return kDocumentDepthLimit.Check(open_.size());
  }

  bool started_ = false;
  std::vector<OpenObject> open_;
};

class OpsStream final : public JsonStream {
 public:
  using JsonStream::JsonStream;

 private:
  bool done() const override { return next_ == ops().size(); }

  Status Step(BatchWriter& json) override {
    static constexpr std::array kActionNames = {"make_map",  "set",       "make_list",  "delete",
                                                "make_text", "increment", "make_table", "mark"};
    const Op& op = ops()[next_++];
    json.BeginObject().Key("id").String(IdToText(op.id));
    json.Key("object").String(op.object ? IdToText(op.object) : "_root").Key("key");
    if (op.in_map()) {
      json.Text(op.key());
    } else {
      json.String(op.element ? IdToText(op.element) : "_head");
    }
    json.Key("insert").Bool(op.insert);
    json.Key("action").String(kActionNames.at(static_cast<size_t>(op.action)));
    json.Key("value");
    WriteScalar(op, 0, json);
    json.EndObject().EndLine();
    return OkStatus();
  }

  std::string IdToText(OpId id) const {
    return absl::StrCat(id.counter(), "@",
                        absl::BytesToHexString(document().history().file.actors[id.actor()]));
  }

  size_t next_ = 0;
};

}  // namespace

FrameStreamPtr StreamValue(Document document, DecoderLimits& limits) {
  return std::make_unique<ValueStream>(std::move(document), limits);
}

FrameStreamPtr StreamOps(Document document, DecoderLimits& limits) {
  return std::make_unique<OpsStream>(std::move(document), limits);
}

}  // namespace framefs::automerge
