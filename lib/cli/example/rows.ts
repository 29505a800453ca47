// Every person here is invented. A row's key is its place in its list, counted from 1.

const TAXONOMIES: [name: string, description: string][] = [
  ['Languages', 'How people speak and write'],
  ['History', 'What happened, and how we know'],
  ['Earth Sciences', 'Rock, ice, water and air'],
  ['Life Sciences', 'Organisms and where they live'],
  ['Arts', 'Images, sound and performance'],
  ['Mathematics', 'Structure, proof and chance'],
  ['Engineering', 'Things that are built to work'],
  ['Archaeology', 'The past as it lies in the ground'],
  ['Astronomy', 'Everything beyond the atmosphere'],
  ['Law', 'Rules and their interpretation'],
  ['Medicine', 'Health and its repair'],
  ['Philosophy', 'Reasons and their limits'],
  ['Economics', 'Production, trade and choice'],
  ['Computing', 'Data and algorithms'],
  ['Agriculture', 'Growing food and fibre'],
]

const DISCIPLINES: [name: string, description: string, taxonomy: number, related: string][] = [
  ['Onomastics', 'The origin of names', 1, '3,2'],
  ['Phonetics', 'The sounds of speech', 1, '1'],
  ['Epigraphy', 'Inscriptions on stone and metal', 2, '4,1,12'],
  ['Numismatics', 'Coins as sources', 2, '3,17'],
  ['Glaciology', 'Glaciers and ice sheets', 3, '6'],
  ['Speleology', 'Caves and karst', 3, '5,12'],
  ['Mycology', 'Fungi', 4, '8,19'],
  ['Bryology', 'Mosses and liverworts', 4, '7'],
  ['Organology', 'Musical instruments', 5, '2'],
  ['Knot Theory', 'Closed curves in space', 6, ''],
  ['Tribology', 'Friction, wear and lubrication', 7, ''],
  ['Archaeometry', 'Dating and sourcing finds', 8, '3,4'],
  ['Astrometry', 'Positions of the stars', 9, '10'],
  ['Maritime Law', 'Ships, cargo and salvage', 10, '17'],
  ['Chronobiology', 'The clocks of the body', 11, '7'],
  ['Aesthetics', 'Beauty and judgement', 12, '9'],
  ['Cliometrics', 'Economic history by numbers', 13, '4'],
  ['Cryptography', 'Keeping and proving secrets', 14, '10'],
  ['Pomology', 'Fruit and its cultivation', 15, '7,20'],
  ['Oenology', 'The making of wine', 15, '19'],
]

/** The first discipline is the primary one. */
const EXPERTS: [firstName: string, lastName: string, disciplines: number[]][] = [
  ['Mirela', 'Quenstorp', [3, 1, 12]],
  ['Tobiah', 'Ährenfeld', [4, 3]],
  ['Saskia', 'Zwirnberg', [5, 6]],
  ['Idris', 'Okonvale', [7, 8, 19]],
  ['Leonor', 'Brastavel', [1, 2]],
  ['Henrike', 'Öllermark', [9, 16]],
  ['Casimir', 'Dunwether', [10, 18]],
  ['Yumiko', 'Tessarine', [13]],
  ['Anselm', 'Farrowind', [11]],
  ['Noor', 'Velazhar', [14, 17]],
  ['Piet', 'Marrowdyk', [15, 7]],
  ['Odile', 'Éclairmont', [16, 9]],
  ['Ravi', 'Sundrelkar', [18, 10, 13]],
  ['Greta', 'Lindqvarn', [19, 20]],
  ['Emeka', 'Halvorine', [12, 3, 6]],
  ['Tamsin', 'Brastavel', [2]],
  ['Joaquim', 'Ivernesse', [17, 4]],
  ['Wiebke', 'Ashgrovel', [8, 5]],
]

/** By table name, without the prefix. */
export function exampleRows(): Record<string, Record<string, string | number>[]> {
  return {
    taxonomies: TAXONOMIES.map(([name, description], i) => ({ uid: i + 1, name, description })),
    disciplines: DISCIPLINES.map(([name, description, taxonomy, related], i) => ({
      uid: i + 1,
      name,
      description,
      taxonomy,
      related_disciplines: related,
    })),
    experts: EXPERTS.map(([firstName, lastName, [primary = 1]], i) => ({
      uid: i + 1,
      first_name: firstName,
      last_name: lastName,
      email: `${firstName.toLowerCase()}@example.org`,
      biography: `${firstName} ${lastName} has taught ${DISCIPLINES[primary - 1]![0].toLowerCase()} since ${1998 + i}.`,
      primary_discipline: primary,
    })),
    experts_disciplines_mm: EXPERTS.flatMap(([, , disciplines], i) =>
      disciplines.map((discipline, place) => ({
        uid_local: i + 1,
        uid_foreign: discipline,
        sorting: place + 1,
        sorting_foreign: i + 1,
      })),
    ),
  }
}
