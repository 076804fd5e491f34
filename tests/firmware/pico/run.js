// Runs a program on rp2040js, with bytes on its serial port, and keeps the ticks of GPIO 2.
//
//     node run.js SETTINGS    (JSON: image, start, input, output, clockHz, baud, lastTicks, halt)
//
// The emulator ignores the PIO's divider, so this steps the PIO by the core's cycles itself.
// `halt` is [cycle, cycles]: the core stands still for a while, as under a long interrupt.
const fs = require("fs");
const { Simulator } = require("rp2040js");

const settings = JSON.parse(process.argv[2]);
const { rp2040: chip, clock } = new Simulator();
const [output, led] = [chip.gpio[2], chip.gpio[25]];
const input = fs.readFileSync(settings.input);
const byteCycles = (10 * settings.clockHz) / settings.baud;
const [haltAt, haltCycles] = settings.halt ?? [0, 0];

chip.logger.currentLogLevel = Infinity;
chip.flash.set(fs.readFileSync(settings.image));
chip.core.SP = 0x20042000;
chip.core.PC = settings.start;
for (const pio of chip.pio) pio.run = () => {};
const machines = chip.pio.flatMap((pio) => pio.machines);

let machine, ticks = [], bits = 0, count = 0, cycle = 0, tickAt = 0, fed = 0, overruns = 0;
let stopAt = Infinity, stalledTicks = 0;
while (count < stopAt) {
  const isHalted = machine && cycle >= haltAt && cycle < haltAt + haltCycles;
  const spent = isHalted ? 1 : chip.core.executeInstruction();
  clock.tick((spent * 1e9) / settings.clockHz);
  if (!(machine ??= machines.find((candidate) => candidate.enabled))) {
    if (clock.nanos > 1e8) throw new Error("no state machine was started");
    continue;
  }
  for (cycle += spent; tickAt <= cycle; tickAt += machine.clockDivInt) {
    machine.step();
    stalledTicks += machine.waiting;
    bits = (bits << 1) | (output.outputEnable && output.outputValue);
    if (++count % 8 === 0) ticks.push(bits & 0xff);
  }
  if (fed < input.length && cycle > (fed + 1) * byteCycles) {
    overruns += chip.uart[0].rxFIFO.full;
    chip.uart[0].feedByte(input[fed++]);
    if (fed === input.length) stopAt = count + settings.lastTicks;
  }
}
fs.writeFileSync(settings.output, Uint8Array.from(ticks));
const underruns = chip.readUint32(settings.underrunsAt);
console.log(JSON.stringify({ stalledTicks, overruns, underruns, led: led.outputValue, divider: machine.clockDivInt }));
