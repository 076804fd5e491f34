// A SoapySDR device that hands what it transmits to its own receiver, with the faults of real
// drivers on request. Open it as driver=txsim_loopback; docs/radio.md lists its arguments.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <condition_variable>
#include <deque>
#include <fstream>
#include <mutex>
#include <stdexcept>
#include <thread>

namespace {

using Sample = std::complex<float>;
using std::chrono::microseconds;

constexpr size_t kMtu = 4096;
constexpr size_t kCableCapacity = 1 << 20;

// Shared by all devices, so that two with different serials are joined as well.
struct Cable {
    std::mutex mutex;
    std::condition_variable changed;
    std::deque<Sample> samples;
    int listeners = 0;
} cable;

struct Side {
    double frequency = 0, rate = 1e6, gain = 20;
    std::string antenna = "A";
    bool active = false;
    long calls = 0, samples = 0;
};

class Loopback : public SoapySDR::Device {
public:
    explicit Loopback(const SoapySDR::Kwargs &args) : args_(args) {
        if (args.count("log")) log_.open(args.at("log"), std::ios::app);
    }
    ~Loopback() override { note("unmake"); }

    std::string getDriverKey() const override { return "txsim_loopback"; }
    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_TX && number("rx_only") ? 0 : 1;
    }
    bool getFullDuplex(int, size_t) const override { return !number("half_duplex"); }

    std::vector<std::string> listAntennas(int, size_t) const override { return {"A", "B"}; }
    void setAntenna(int direction, size_t, const std::string &name) override {
        sides_[direction].antenna = name;
    }
    SoapySDR::Range getGainRange(int, size_t) const override { return {-10, 40}; }
    void setGain(int direction, size_t, double gain) override { sides_[direction].gain = gain; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{1e3, 6e9}}; }
    void setFrequency(int direction, size_t, double hertz, const SoapySDR::Kwargs &) override {
        sides_[direction].frequency = hertz;
    }
    void setSampleRate(int direction, size_t, double rate) override {
        const double step = number("rate_step");
        sides_[direction].rate = step ? step * std::max(1.0, std::round(rate / step)) : rate;
    }
    double getSampleRate(int direction, size_t) const override { return sides_[direction].rate; }

    SoapySDR::Stream *setupStream(int direction, const std::string &format,
                                  const std::vector<size_t> &, const SoapySDR::Kwargs &) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("only CF32 is offered");
        return reinterpret_cast<SoapySDR::Stream *>(&sides_[direction]);
    }
    void closeStream(SoapySDR::Stream *stream) override { note("close " + name(stream)); }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return kMtu; }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        const Side &s = side(stream);
        note("activate " + name(stream) + " gain=" + std::to_string(std::lround(s.gain)) +
             " frequency=" + std::to_string(std::llround(s.frequency)) + " antenna=" + s.antenna);
        return setActive(stream, true);
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        note("deactivate " + name(stream));
        return setActive(stream, false);
    }

    int writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t offered,
                    int &flags, long long, long timeoutUs) override {
        Side &s = side(stream);
        if (!s.active || past("tx_fails_after", s)) return SOAPY_SDR_STREAM_ERROR;
        if (number("stalled")) std::this_thread::sleep_for(microseconds(timeoutUs));
        if (number("stalled") || due("timeout_every", ++s.calls)) return SOAPY_SDR_TIMEOUT;
        const size_t most = number("short_writes") ? number("short_writes") : kMtu;
        const size_t taken = std::min(offered, most);
        const auto *samples = static_cast<const Sample *>(buffers[0]);

        std::unique_lock<std::mutex> lock(cable.mutex);
        const auto hasRoom = [] { return cable.samples.size() < kCableCapacity; };
        if (!cable.changed.wait_for(lock, microseconds(timeoutUs), hasRoom)) return SOAPY_SDR_TIMEOUT;
        // Like some hardware, it sends nothing until a transfer buffer is full or the burst ends.
        pending_.insert(pending_.end(), samples, samples + taken);
        const bool ends = (flags & SOAPY_SDR_END_BURST) && taken == offered;
        if (ends) note(pending_.back() == Sample() ? "end_burst on zeros" : "end_burst on signal");
        if (ends || pending_.size() >= number("transfer_size")) {
            if (cable.listeners) cable.samples.insert(cable.samples.end(), pending_.begin(), pending_.end());
            pending_.clear();
            cable.changed.notify_all();
        }
        s.samples += taken;
        return taken + (taken == offered ? number("overclaim") : 0);
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t room, int &flags,
                   long long &, long timeoutUs) override {
        Side &s = side(stream);
        flags = 0;
        if (!s.active || past("rx_fails_after", s)) return SOAPY_SDR_STREAM_ERROR;
        if (due("timeout_every", ++s.calls)) return SOAPY_SDR_TIMEOUT;
        std::unique_lock<std::mutex> lock(cable.mutex);
        const auto hasSamples = [] { return !cable.samples.empty(); };
        if (!cable.changed.wait_for(lock, microseconds(timeoutUs), hasSamples)) return SOAPY_SDR_TIMEOUT;
        const size_t count = std::min({room, kMtu, cable.samples.size()});
        std::copy_n(cable.samples.begin(), count, static_cast<Sample *>(buffers[0]));
        cable.samples.erase(cable.samples.begin(), cable.samples.begin() + count);
        cable.changed.notify_all();
        if (past("overflow_at", s) && !overflowed_) {
            overflowed_ = true;
            return SOAPY_SDR_OVERFLOW;
        }
        s.samples += count;
        return count;
    }

private:
    double number(const std::string &key) const {
        const auto found = args_.find(key);
        return found == args_.end() ? 0 : std::stod(found->second);
    }
    bool due(const std::string &key, long call) const {
        return number(key) && call % std::lround(number(key)) == 0;
    }
    bool past(const std::string &key, const Side &s) const {
        return number(key) && s.samples >= number(key);
    }
    static Side &side(SoapySDR::Stream *stream) { return *reinterpret_cast<Side *>(stream); }
    std::string name(SoapySDR::Stream *stream) {
        return &side(stream) == &sides_[SOAPY_SDR_TX] ? "tx" : "rx";
    }
    int setActive(SoapySDR::Stream *stream, bool active) {
        std::lock_guard<std::mutex> lock(cable.mutex);
        if (name(stream) == "rx" && active != side(stream).active) {
            cable.listeners += active ? 1 : -1;
            cable.samples.clear();
            cable.changed.notify_all();
        }
        side(stream).active = active;
        return 0;
    }
    void note(const std::string &event) {
        std::lock_guard<std::mutex> lock(logMutex_);
        if (log_.is_open()) log_ << event << std::endl;
    }

    const SoapySDR::Kwargs args_;
    Side sides_[2];
    std::vector<Sample> pending_;
    bool overflowed_ = false;
    std::mutex logMutex_;
    std::ofstream log_;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) { return {args}; }
SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Loopback(args); }

const SoapySDR::Registry registration("txsim_loopback", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
