// The half of the device that takes settings and reads them back, as its profile says.
#pragma once

#include "profiles.hpp"

#include <SoapySDR/Device.hpp>

#include <algorithm>
#include <cmath>

class Settings : public SoapySDR::Device {
public:
    explicit Settings(const SoapySDR::Kwargs &args)
        : args_(args), profile_(profileNamed(text("profile"))) {
        for (Side &s : sides_) {
            s.rate = s.echoedRate = profile_.openingRate;
            s.bandwidth = profile_.openingBandwidth;
        }
        sides_[SOAPY_SDR_RX].gain = profile_.openingRxGain;
        sides_[SOAPY_SDR_RX].agc = profile_.agcOpensOn;
    }

    std::string getDriverKey() const override { return profile_.key; }
    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_RX || (profile_.transmits && !number("rx_only"));
    }
    bool getFullDuplex(int, size_t) const override {
        return profile_.fullDuplex && !number("half_duplex");
    }

    std::vector<std::string> listAntennas(int, size_t) const override { return {"A", "B"}; }
    void setAntenna(int direction, size_t, const std::string &name) override {
        sides_[direction].antenna = name;
    }
    std::string getAntenna(int direction, size_t) const override {
        return sides_[direction].antenna;
    }

    std::vector<std::string> listGains(int direction, size_t) const override {
        std::vector<std::string> names;
        for (const Stage &stage : profile_.stages[direction]) names.push_back(stage.name);
        return names;
    }
    SoapySDR::Range getGainRange(int direction, size_t, const std::string &name) const override {
        for (const Stage &stage : profile_.stages[direction]) {
            if (stage.name == name) return stage.range;
        }
        throw std::runtime_error("no gain is called " + name);
    }
    SoapySDR::Range getGainRange(int direction, size_t channel) const override {
        if (profile_.gainIsReduction) return Device::getGainRange(direction, channel);  // from 0
        double low = 0, high = 0;
        for (const Stage &stage : profile_.stages[direction]) {
            low += stage.range.minimum();
            high += stage.range.maximum();
        }
        return {low, high};
    }
    void setGain(int direction, size_t, double gain) override {
        if (!sides_[direction].agc) sides_[direction].gain = gain;
    }
    double getGain(int direction, size_t) const override { return sides_[direction].gain; }
    bool hasGainMode(int direction, size_t) const override {
        return direction == SOAPY_SDR_RX && profile_.hasAgc;
    }
    void setGainMode(int direction, size_t, bool on) override { sides_[direction].agc = on; }
    bool getGainMode(int direction, size_t) const override {
        return sides_[direction].agc && !profile_.agcReadsOff;
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{1e3, 6e9}}; }
    void setFrequency(int direction, size_t, double hertz, const SoapySDR::Kwargs &) override {
        sides_[direction].frequency = hertz;
    }
    double getFrequency(int direction, size_t) const override {
        return sides_[direction].frequency;
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return profile_.rates; }
    void setSampleRate(int direction, size_t, double rate) override {
        if (const double step = number("rate_step")) rate = step * std::max(1.0, std::round(rate / step));
        const OtherRates others = profile_.otherRates;
        const bool taken = within(profile_.rates, rate) || others == OtherRates::kTaken;
        if (!taken && others == OtherRates::kThrown) throw std::runtime_error("setSampleRate failed");
        for (const int which : {SOAPY_SDR_TX, SOAPY_SDR_RX}) {
            if (which != direction && !profile_.oneClockForBoth) continue;
            if (taken) sides_[which].rate = rate;
            if (taken || others == OtherRates::kIgnoredAndEchoed) sides_[which].echoedRate = rate;
        }
        for (const auto &range : profile_.bandwidths[direction]) {
            const bool fits = range.minimum() <= sides_[direction].rate;
            if (profile_.rateResetsBandwidth && fits) sides_[direction].bandwidth = range.minimum();
        }
    }
    double getSampleRate(int direction, size_t) const override {
        return sides_[direction].echoedRate;
    }

    SoapySDR::RangeList getBandwidthRange(int direction, size_t) const override {
        return profile_.bandwidths[direction];
    }
    void setBandwidth(int direction, size_t, double hertz) override {
        if (!within(profile_.bandwidths[direction], hertz)) throw std::runtime_error("setBandwidth failed");
        sides_[direction].bandwidth = hertz;
    }
    double getBandwidth(int direction, size_t) const override {
        return sides_[direction].bandwidth;
    }

protected:
    struct Side {
        double frequency = 0, rate = 0, echoedRate = 0, bandwidth = 0, gain = 20;
        std::string antenna = "A";
        bool agc = false, active = false;
        long calls = 0, samples = 0;
        size_t mtu = 0, buffer = 0, queue = 0;
    };

    // The whole range of any gain moves the level by 30 dB.
    float amplitude(int direction, double lowestDb) const {
        const SoapySDR::Range range = getGainRange(direction, 0);
        double part = (sides_[direction].gain - range.minimum()) / (range.maximum() - range.minimum());
        if (profile_.gainIsReduction) part = 1 - part;
        return std::pow(10, (lowestDb + 30 * (sides_[direction].agc ? 0.7 : part)) / 20);
    }
    std::string text(const std::string &key) const {
        const auto found = args_.find(key);
        return found == args_.end() ? "" : found->second;
    }
    double number(const std::string &key) const {
        return text(key).empty() ? 0 : std::stod(text(key));
    }

    const SoapySDR::Kwargs args_;
    const Profile profile_;
    Side sides_[2];

private:
    static bool within(const SoapySDR::RangeList &ranges, double value) {
        return std::any_of(ranges.begin(), ranges.end(), [value](const SoapySDR::Range &range) {
            return range.minimum() <= value && value <= range.maximum();
        });
    }
};
