// Documents of the kinds that people really keep, for the tests and the screenshots.

import { createHash } from "node:crypto";

const FENCE = "```";

export const PIXEL = Buffer.from(
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==",
  "base64",
);

/** The degrees of latitude in `withLocation`, as they stand in the file. */
export const LATITUDE = Buffer.from("0007d388" + "00002710", "hex");

/** Gives a JPEG an Exif that turns it by a quarter, and tells where it was taken. */
export function withLocation(jpeg: Buffer): Buffer {
  const main = "0002" + "011200030000000100060000" + "882500040000000100000026" + "00000000";
  const gps = "0001" + "000200050000000300000038" + "00000000";
  const latitude = LATITUDE.toString("hex") + "0000000000000001".repeat(2);
  const segment = `ffe100584578696600004d4d002a00000008${main}${gps}${latitude}`;
  return Buffer.concat([jpeg.subarray(0, 2), Buffer.from(segment, "hex"), jpeg.subarray(2)]);
}

/** The path that the server gives a file. */
export function attachmentPath(bytes: Buffer, extension: string): string {
  return `attachments/${createHash("sha256").update(bytes).digest("hex").slice(0, 32)}.${extension}`;
}

export const MEETING = `# Launch review

Tuesday's notes. We ship on **Thursday**, if the ==last two checks== pass :rocket:

:::info
Notes from the train are fine: they merge when the tunnel ends.
:::

## Decisions

1. The free plan stays, with the limits in the [pricing note](https://example.org/pricing).
1. Support answers within a day,[^hours] and the status page says so. This line is long enough to wrap on any screen.
1. Old exports keep working, also those made with \`--legacy\`.

## Actions

- [x] Restore last night's backup on a spare machine
- [ ] Write the announcement
  - [ ] Screenshots, light and dark
  - Ask for a second reader

| Area | State | Days left |
|---|---|--:|
| Editor | Done | 0 |
| Servers | *Close* | 2 |

> Make it boring to run.

[^hours]: On working days.
`;

export const README = `<!-- The badges come from the build server. -->
<div align="center">

# Tidewatch

Tide tables in your terminal.

[![Build](https://ci.example.org/badge.svg)](https://ci.example.org) [![Version](https://example.org/v.svg)](https://example.org)

</div>

[TOC]

## Install

${FENCE}sh
cargo install tidewatch # needs Rust 1.80
tidewatch --port "St Ives"
${FENCE}

> [!WARNING]
> Never use it to navigate. Press <kbd>Ctrl</kbd>+<kbd>C</kbd> to stop.

## How it works

${FENCE}mermaid
graph LR
  Gauge --> Fit[Fit harmonics] --> Table
  Fit --> Alerts
${FENCE}

<details>
<summary>Why not use a web service?</summary>

Boats are often **offline**. See [Install](#install).

</details>
`;

export const MATHS = String.raw`# The Gaussian integral

For any $a > 0$, the area under $e^{-ax^2}$ has a closed form, though the function has no elementary antiderivative:

$$
\int_{-\infty}^{\infty} e^{-ax^2}\,dx = \sqrt{\frac{\pi}{a}}
$$

## Proof

Square it, and change to polar coordinates $(r, \theta) \in \mathbb{R}^+ \times [0, 2\pi)$.

$$
\begin{aligned}
I^2 &= \iint_{\mathbb{R}^2} e^{-a(x^2+y^2)}\,dx\,dy \\
    &= 2\pi \int_0^\infty r e^{-ar^2}\,dr = \frac{\pi}{a}
\end{aligned}
$$

> [!TIP]
> The same holds for a positive definite matrix $A$, with $\det A = \prod_{i=1}^n \lambda_i$.

$$
A = \begin{pmatrix} 2 & 1 \\ 1 & 3 \end{pmatrix}, \qquad \sum_{k=0}^{\infty} \frac{x^k}{k!} = e^x
$$
`;
