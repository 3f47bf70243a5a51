import { type Entry, NAMES } from './race.ts';
import { LOADS, number, typical } from './report.ts';

const [WIDTH, LABELS, ROW, TOP] = [760, 230, 26, 64];
const PARTS = [
  { field: 'agentUs', name: 'Agent', colour: '#2a6fbb' },
  { field: 'valkeyUs', name: 'Valkey', colour: '#e08a1e' },
] as const;

/** CPU for a decision, as stacked bars in SVG. */
export function chart(entries: Entry[]): string {
  const shown = entries.filter(
    ({ who, load }) => (load === 'many' || load === 'flood') && !/^(nothing|stickTable|alone)/.test(who),
  );
  const totalUs = (entry: Entry): number => typical(entry, 'agentUs') + typical(entry, 'valkeyUs');
  const pixelsPerUs = (WIDTH - LABELS - 70) / Math.max(...shown.map(totalUs).filter(Number.isFinite));
  const shapes = [
    text(16, 28, 'CPU for one decision, in µs. Shorter is better.', 'font-size="16" font-weight="bold"'),
  ];
  for (const [n, { name, colour }] of PARTS.entries()) {
    shapes.push(bar(WIDTH - 170 + n * 80, 16, 14, colour), text(WIDTH - 150 + n * 80, 28, name));
  }

  let y = TOP - ROW;
  for (const [n, entry] of shown.entries()) {
    if (entry.load !== shown[n - 1]?.load)
      shapes.push(text(16, (y += ROW + 8), LOADS[entry.load], 'font-weight="bold"'));
    shapes.push(text(16, (y += ROW), NAMES[entry.who]));
    let x = LABELS;
    for (const { field, colour } of PARTS) {
      const width = typical(entry, field) * pixelsPerUs || 0;
      shapes.push(bar(x, y - 12, width, colour));
      x += width;
    }
    shapes.push(text(x + 8, y, number(totalUs(entry), 1)));
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + ROW}" font-family="sans-serif" font-size="13" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
${shapes.join('\n')}
</svg>
`;
}

function text(x: number, y: number, content: string, attributes = ''): string {
  return `<text x="${x.toFixed(0)}" y="${y}" ${attributes}>${content}</text>`;
}

function bar(x: number, y: number, width: number, colour: string): string {
  return `<rect x="${x.toFixed(1)}" y="${y}" width="${width.toFixed(1)}" height="14" fill="${colour}"/>`;
}
