# Builds the module into BUILD; point SOAPY_SDR_PLUGIN_PATH there.
BUILD ?= build

$(BUILD)/libtxsimLoopback.so: loopback.cpp
	mkdir -p $(BUILD)
	$(CXX) -std=c++17 -O1 -Wall -Wextra -shared -fPIC $< -o $@ -lSoapySDR
